"""Attribute bits, with the values that Python's curses has, and the line-drawing alphabet."""

from typing import Final

A_NORMAL: Final = 0
A_CHARTEXT: Final = 0xFF
A_COLOR: Final = 0xFF00
A_ATTRIBUTES: Final = 0xFFFFFF00
A_STANDOUT: Final = 1 << 16
A_UNDERLINE: Final = 1 << 17
A_REVERSE: Final = 1 << 18
A_BLINK: Final = 1 << 19
A_DIM: Final = 1 << 20
A_BOLD: Final = 1 << 21
A_ALTCHARSET: Final = 1 << 22
A_INVIS: Final = 1 << 23
A_PROTECT: Final = 1 << 24
A_HORIZONTAL: Final = 1 << 25
A_LEFT: Final = 1 << 26
A_LOW: Final = 1 << 27
A_RIGHT: Final = 1 << 28
A_TOP: Final = 1 << 29
A_VERTICAL: Final = 1 << 30
A_ITALIC: Final = 1 << 31

#: Struck-through text. Curses has no name for it; only a program's own escape codes set it.
STRIKE: Final = 1 << 32

#: What each letter shows under A_ALTCHARSET.
LINE_DRAWING: Final = dict(zip("+,-.0`afghijklmnopqrstuvwxyz{|}~", "→←↑↓▮◆▒°±▒☃┘┐┌└┼⎺⎻─⎼⎽├┤┴┬│≤≥π≠£·", strict=True))

#: The same with what only curses has: capitals for thick and double lines, which no terminal's own set knows.
CURSES_LINE_DRAWING: Final = LINE_DRAWING | dict(zip("LMKJTUVWQXNCDBAGFHIRYE", "┏┗┓┛┣┫┻┳━┃╋╔╚╗╝╣╠╩╦═║╬", strict=True))
