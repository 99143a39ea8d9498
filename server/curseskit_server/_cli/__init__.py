"""The `curseskit` command. Unlike `serve()`, it owns the process: its signals, its log and its import path."""

from .commands import main

__all__ = ["main"]
