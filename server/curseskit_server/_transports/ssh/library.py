"""The one import of asyncssh, which the rest of the project takes from here."""

import asyncssh

__all__ = ["asyncssh"]
