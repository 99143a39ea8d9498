"""Errors that the operator can mend."""


class SetupError(Exception):
    """The server cannot start as asked. The message is one line that names the cause and what to do."""
