"""The names in each of the standard library's curses modules."""

from __future__ import annotations

import sys
from typing import Final, NamedTuple

from .. import _constants
from .._draw import Window
from .._error import PanelError, error
from .._panel import Panel


class ncurses_version(NamedTuple):
    major: int
    minor: int
    patch: int


_ALL: Final = {name: getattr(_constants, name) for name in _constants.__all__}

#: These appear once initscr has been called.
LINE_DRAWING: Final = {name: value for name, value in _ALL.items() if name.startswith("ACS_")}

CONSTANTS: Final[dict[str, object]] = {
    **{name: value for name, value in _ALL.items() if name not in LINE_DRAWING},
    "error": error,
    "window": Window,
    "version": b"2.2",
    # Apps choose code paths by this, so it is the release whose behaviour we follow.
    "ncurses_version": ncurses_version(6, 4, 20221231),
}

PANEL_CONSTANTS: Final[dict[str, object]] = {"error": PanelError, "panel": Panel, "version": "2.1"}

#: Methods of the Screen. Calling one before initscr is an error.
SCREEN_FUNCTIONS: Final = frozenset({
    "baudrate", "beep", "can_change_color", "cbreak", "color_content", "color_pair", "curs_set", "def_prog_mode",
    "def_shell_mode", "delay_output", "doupdate", "echo", "endwin", "erasechar", "flash", "flushinp", "getmouse",
    "getsyx", "getwin", "halfdelay", "has_colors", "has_ic", "has_il", "has_key", "init_color", "init_pair",
    "intrflush", "is_term_resized", "isendwin", "keyname", "longname", "meta", "mouseinterval", "mousemask", "napms",
    "newpad", "newwin", "nl", "nocbreak", "noecho", "nonl", "noqiflush", "noraw", "pair_content", "pair_number",
    "qiflush", "raw", "reset_prog_mode", "reset_shell_mode", "resetty", "savetty", "setsyx", "termattrs", "termname",
    "typeahead", "unctrl", "unget_wch", "ungetch", "ungetmouse", "use_default_colors",
    *(["assume_default_colors"] if sys.version_info >= (3, 14) else []),
})  # fmt: skip
PANEL_FUNCTIONS: Final = frozenset({"bottom_panel", "new_panel", "top_panel", "update_panels"})

#: Methods of the CursesModules: they work before there is a Screen, or change the modules.
MODULE_FUNCTIONS: Final = frozenset({
    "filter", "get_escdelay", "get_tabsize", "has_extended_color_support", "initscr", "killchar", "putp",
    "resize_term", "resizeterm", "set_escdelay", "set_tabsize", "setupterm", "start_color", "tigetflag", "tigetnum",
    "tigetstr", "tparm", "update_lines_cols", "use_env",
})  # fmt: skip
