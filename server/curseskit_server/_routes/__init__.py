"""What a request leads to: an app, the menu, a running session, or a command."""
