"""Starting a session's child processes."""
