"""Reports exceptions in the server's own code, or in a library that it uses."""

import logging

from .log import event

#: How many there have been in this process.
count = 0


def internal_error(error: BaseException, **fields: object) -> None:
    """Log an exception that is neither an app's nor a client's fault, with its traceback, and count it."""
    global count
    count += 1
    event("internal_error", level=logging.ERROR, error=error, **fields)
