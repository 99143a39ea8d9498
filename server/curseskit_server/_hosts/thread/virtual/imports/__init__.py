"""Gives each session its own modules and builtins, and keeps its changes out of the shared modules."""
