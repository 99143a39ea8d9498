"""The `readline` module of a session, and the one that shared code gets."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, Final, TypeVar

from ...base.current import here, this_session_thread
from ...base.interface import ProcessView
from ...base.modules import SERVER_MODULES
from ...base.patching import Patches
from .editor import Editor
from .history import FilePath
from .line import Impossible

_T = TypeVar("_T")

NAME: Final = "readline"
#: Apps look at these to learn which syntax `parse_and_bind` takes.
_IDENTITY: Final = {
    "__doc__": "Line editing for input(), with the keys and the settings of GNU readline.",
    "backend": "readline",
    "_READLINE_VERSION": 0x0802,
    "_READLINE_RUNTIME_VERSION": 0x0802,
    "_READLINE_LIBRARY_VERSION": "8.2",
}


class Readline:
    """A session's `readline`. The public methods are the functions of the standard module, which documents them."""

    def __init__(self, process: ProcessView) -> None:
        self._editor = editor = Editor(process)
        self._history, self._completion = editor.history, editor.completion

    def parse_and_bind(self, string: str, /) -> None:
        self._editor.keymap.parse(_text(string))

    def read_init_file(self, filename: FilePath = None, /) -> None:
        if filename is None:
            own = os.path.expanduser("~/.inputrc")
            filename = os.environ.get("INPUTRC") or (own if os.path.exists(own) else "/etc/inputrc")
        with open(os.path.expanduser(os.fsdecode(filename)), encoding="utf-8", errors="replace") as file:
            self._editor.keymap.parse_file(file.read(), os.environ.get("TERM", ""))

    def get_line_buffer(self) -> str:
        return self._editor.line.text

    def insert_text(self, string: str, /) -> None:
        with suppress(Impossible):
            self._editor.line.insert(_text(string))

    def redisplay(self) -> None:
        self._editor.redisplay()

    def read_history_file(self, filename: FilePath = None, /) -> None:
        self._history.read(filename)

    def write_history_file(self, filename: FilePath = None, /) -> None:
        self._history.write(filename)

    def append_history_file(self, nelements: int, filename: FilePath = None, /) -> None:
        self._history.append(nelements, filename)

    def get_history_length(self) -> int:
        return self._history.file_length

    def set_history_length(self, length: int, /) -> None:
        self._history.file_length = length

    def clear_history(self) -> None:
        self._history.lines.clear()

    def get_current_history_length(self) -> int:
        return len(self._history.lines)

    def get_history_item(self, index: int, /) -> str | None:
        return self._history.lines[index - 1] if 0 < index <= len(self._history.lines) else None

    def remove_history_item(self, pos: int, /) -> None:
        del self._history.lines[self._history.checked(pos)]

    def replace_history_item(self, pos: int, line: str, /) -> None:
        self._history.lines[self._history.checked(pos)] = _text(line)

    def add_history(self, string: str, /) -> None:
        self._history.lines.append(_text(string))

    def set_auto_history(self, enabled: bool, /) -> None:
        self._history.automatic = enabled

    def set_startup_hook(self, function: Callable[[], object] | None = None, /) -> None:
        self._editor.startup_hook = _hook(function, "startup_hook")

    def set_pre_input_hook(self, function: Callable[[], object] | None = None, /) -> None:
        self._editor.pre_input_hook = _hook(function, "pre_input_hook")

    if sys.version_info >= (3, 15):

        def get_pre_input_hook(self) -> Callable[[], object] | None:
            return self._editor.pre_input_hook

    def set_completer(self, function: Callable[[str, int], str | None] | None = None, /) -> None:
        self._completion.completer = _hook(function, "completer")

    def get_completer(self) -> Callable[[str, int], str | None] | None:
        return self._completion.completer

    def get_completion_type(self) -> int:
        return self._completion.kind

    def get_begidx(self) -> int:
        return self._completion.begin

    def get_endidx(self) -> int:
        return self._completion.end

    def set_completer_delims(self, string: str, /) -> None:
        self._completion.delimiters = _text(string)

    def get_completer_delims(self) -> str:
        return self._completion.delimiters

    def set_completion_display_matches_hook(
        self, function: Callable[[str, list[str], int], object] | None = None, /
    ) -> None:
        self._completion.display_hook = _hook(function, "completion_display_matches_hook")


_FUNCTIONS: Final = [name for name in vars(Readline) if not name.startswith("_")]


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"argument must be str, not {type(value).__name__}")
    return value


def _hook(function: _T, name: str) -> _T:
    if function is not None and not callable(function):
        raise TypeError(f"set_{name}(func): argument not callable")
    return function


def _readline_of(process: ProcessView) -> Readline:
    """The session's Readline. From the first call on, the session counts as having imported the module."""
    readline: Readline = process.attributes.get(NAME) or process.attributes.setdefault(NAME, Readline(process))
    return readline


def line_reader(process: ProcessView) -> Callable[[str], str] | None:
    """What `input` calls with its prompt, if the session has imported readline."""
    imported = NAME in process.attributes or NAME in (process.program.namespace or ())
    return _readline_of(process)._editor.read_line if imported else None


def _new_module(function: Callable[[str], object]) -> ModuleType:
    module = ModuleType(NAME)
    vars(module).update(_IDENTITY | {name: function(name) for name in _FUNCTIONS})
    return module


class ReadlineFinder:
    """Finds and loads the module for a session's own code, unless the app has a readline.py."""

    @staticmethod
    def find_spec(name: str, _path: object = None, _target: object = None) -> ModuleSpec | None:
        if name != NAME or isinstance(getattr(PathFinder.find_spec(name), "loader", None), SourceFileLoader):
            return None
        return ModuleSpec(name, ReadlineFinder)  # type: ignore[arg-type]

    @staticmethod
    def create_module(_spec: ModuleSpec) -> ModuleType:
        return _new_module(partial(getattr, _readline_of(this_session_thread().process)))

    @staticmethod
    def exec_module(_module: ModuleType) -> None:
        pass


def _call(name: str, /, *args: Any) -> Any:
    process = here.process or here.left
    return getattr(_readline_of(process) if process else importlib.import_module(NAME), name)(*args)


@cache
def _shared_module() -> ModuleType:
    return _new_module(lambda name: partial(_call, name))


def import_for_shared_code(process: ProcessView) -> ModuleType:
    """The `readline` that shared code such as `cmd` imports. Its functions act for whichever session calls them."""
    _readline_of(process)
    return _shared_module()


def _replace(name: str, _process: ProcessView, _original: object, /, *args: Any) -> Any:
    return _call(name, *args)


def install(patches: Patches) -> None:
    """If the embedding program has imported the real `readline`, make its functions act for the calling session."""
    real = SERVER_MODULES.get(NAME)
    for name in _FUNCTIONS:
        if hasattr(real, name):
            patches.function(real, name, partial(_replace, name))
