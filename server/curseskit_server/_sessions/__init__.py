"""The terminals and running apps of this process, and the limits on them."""
