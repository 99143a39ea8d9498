"""The screens that the server itself draws: the menus, and the player of recordings."""
