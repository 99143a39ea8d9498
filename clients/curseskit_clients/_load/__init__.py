"""curseskit-load: many sessions typing at one server."""

from .cli import main

__all__ = ["main"]
