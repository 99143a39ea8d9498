"""The exceptions of curses and of curses.panel."""


class error(Exception):
    """A curses call could not do what was asked: ERR, in C."""


class PanelError(error):
    """`curses.panel.error`. It is an `error` too, so that one public name catches both."""
