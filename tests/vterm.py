"""libvterm, the terminal inside Vim and Neovim, through ctypes. It has the methods of our Emulator that tests use."""

import ctypes
import weakref
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_size_t, c_uint8, c_uint32, c_void_p
from functools import cache

from curseskit._attributes import A_BLINK, A_BOLD, A_ITALIC, A_REVERSE, A_UNDERLINE, STRIKE
from curseskit._frame import DEFAULT_COLOR, RGB, WIDE_TAIL, Modes, Style
from tests.core.render.pictures import frame_of
from tests.support import missing

_RIGHT_HALF = 0xFFFFFFFF
_INDEXED, _DEFAULT = 1, 6
_CURSOR_VISIBLE, _ALTERNATE_SCREEN = 1, 3


class _Position(ctypes.Structure):
    _fields_ = (("row", c_int), ("col", c_int))


class _Cell(ctypes.Structure):
    _fields_ = (
        ("chars", c_uint32 * 6),
        ("width", c_uint8),
        ("attrs", c_uint32),
        ("fg", c_uint8 * 4),
        ("bg", c_uint8 * 4),
    )


_SetProperty = CFUNCTYPE(c_int, c_int, POINTER(c_int), c_void_p)


class _Callbacks(ctypes.Structure):
    _fields_ = (("before", c_void_p * 3), ("settermprop", _SetProperty), ("after", c_void_p * 8))


@cache
def _library():
    try:
        library = ctypes.CDLL("libvterm.so.0")
    except OSError:
        return None
    for name, result, *arguments in (
        ("new", c_void_p, c_int, c_int),
        ("free", None, c_void_p),
        ("set_utf8", None, c_void_p, c_int),
        ("set_size", None, c_void_p, c_int, c_int),
        ("input_write", c_size_t, c_void_p, c_char_p, c_size_t),
        ("obtain_screen", c_void_p, c_void_p),
        ("obtain_state", c_void_p, c_void_p),
        ("state_get_cursorpos", None, c_void_p, POINTER(_Position)),
        ("screen_reset", None, c_void_p, c_int),
        ("screen_enable_altscreen", None, c_void_p, c_int),
        ("screen_set_callbacks", None, c_void_p, POINTER(_Callbacks), c_void_p),
        ("screen_get_cell", c_int, c_void_p, _Position, POINTER(_Cell)),
    ):
        function = getattr(library, f"vterm_{name}")
        function.restype, function.argtypes = result, arguments
    return library


def has_libvterm():
    return _library() is not None


def _color(kind, *values):
    if kind & _DEFAULT:
        return DEFAULT_COLOR
    return values[0] if kind & _INDEXED else RGB | int.from_bytes(values)


@cache
def _contents(raw):
    """The text and style of a cell, from the bytes of a VTermScreenCell."""
    cell = _Cell.from_buffer_copy(raw)
    codes = [*cell.chars, 0]
    text = WIDE_TAIL if codes[0] == _RIGHT_HALF else "".join(map(chr, codes[: codes.index(0)])) or " "
    # Release 0.2 put a bit for concealed text before that for struck text.
    strike = 128 if hasattr(_library(), "vterm_state_set_selection_callbacks") else 64
    bits = {1: A_BOLD, 6: A_UNDERLINE, 8: A_ITALIC, 16: A_BLINK, 32: A_REVERSE, strike: STRIKE}
    return text, Style(sum(attr for bit, attr in bits.items() if cell.attrs & bit), _color(*cell.fg), _color(*cell.bg))


class VTerm:
    """A terminal that libvterm emulates. It knows nothing of dim text or links, and answers no query."""

    def __init__(self, rows, cols):
        self._library = library = _library() or missing("libvterm")
        self._size, self._frame = (rows, cols), None
        self._terminal = library.vterm_new(rows, cols)
        weakref.finalize(self, library.vterm_free, self._terminal)
        library.vterm_set_utf8(self._terminal, True)
        self._screen = library.vterm_obtain_screen(self._terminal)
        self._properties = properties = {_ALTERNATE_SCREEN: False}

        def set_property(number, value, _):
            properties[number] = value[0]
            return True

        self._callbacks = _Callbacks(settermprop=_SetProperty(set_property))
        library.vterm_screen_set_callbacks(self._screen, self._callbacks, None)
        library.vterm_screen_enable_altscreen(self._screen, True)
        library.vterm_screen_reset(self._screen, True)

    def feed(self, data):
        if data:
            self._library.vterm_input_write(self._terminal, data, len(data))
            self._frame = None

    def resize(self, rows, cols):
        self._library.vterm_set_size(self._terminal, rows, cols)
        self._size, self._frame = (rows, cols), None

    def frame(self):
        if self._frame is None:
            cursor = _Position()
            self._library.vterm_state_get_cursorpos(self._library.vterm_obtain_state(self._terminal), cursor)
            self._frame = frame_of(
                [self._row(y) for y in range(self._size[0])],
                cursor=(cursor.row, cursor.col),
                modes=Modes(cursor=self._properties[_CURSOR_VISIBLE]),
                alternate=bool(self._properties[_ALTERNATE_SCREEN]),
            )
        return self._frame

    def _row(self, y):
        row, cell = [], _Cell()
        for x in range(self._size[1]):
            self._library.vterm_screen_get_cell(self._screen, _Position(y, x), cell)
            text, style = _contents(bytes(cell))
            row.append((text, row[-1][1] if text == WIDE_TAIL and row else style))
        return row
