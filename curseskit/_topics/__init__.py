"""Topics and presence, as coroutine apps and scripts see them."""
