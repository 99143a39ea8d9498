"""What the names of each module stand for in one session."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Final, Protocol

from .._error import error
from .._screen import Screen

#: Python counts the arguments of these, and looks for a screen before it looks at them.
_UNCHECKED: Final = frozenset({"getwin", "new_panel", "unctrl", "unget_wch", "ungetch"})


class Owner(Protocol):
    """What `Contents` needs of a session's CursesModules."""

    screen: Screen | None


class Contents:
    """Looks up a curses module's names: constants, and methods of the session's Screen or CursesModules."""

    __slots__ = ("_module", "_owner", "_owner_functions", "_screen_functions", "constants")

    def __init__(
        self,
        module: str,
        owner: Owner,
        constants: tuple[Mapping[str, object], ...],
        screen_functions: frozenset[str],
        owner_functions: Mapping[str, str],
    ) -> None:
        self._module = module
        self._owner = owner
        self.constants = constants
        self._screen_functions = screen_functions
        self._owner_functions = owner_functions

    def names(self) -> Iterator[str]:
        for names in (*self.constants, self._screen_functions, self._owner_functions):
            yield from names

    def lookup(self, name: str) -> object:
        for constants in self.constants:
            if name in constants:
                return constants[name]
        if name in self._screen_functions:
            screen = self._owner.screen
            return getattr(screen, name) if screen else EarlyFunction(self._owner, name)
        if name in self._owner_functions:
            return getattr(self._owner, self._owner_functions[name])
        raise AttributeError(f"module {self._module!r} has no attribute {name!r}", name=name)


class EarlyFunction:
    """A function of the Screen that was looked up before there was one, as by `from curses import color_pair`."""

    __slots__ = ("__name__", "_method", "_owner")

    def __init__(self, owner: Owner, name: str) -> None:
        self.__name__ = name
        self._owner = owner
        self._method: Callable[..., Any] | None = None

    def __call__(self, *args: Any) -> Any:
        return (self._method or self._bind(args))(*args)

    def __repr__(self) -> str:
        return f"<function curses.{self.__name__}>"

    def _bind(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        if self._owner.screen is None:
            _check_arguments(self.__name__, args)
            raise error("must call initscr() first")
        method: Callable[..., Any] = getattr(self._owner.screen, self.__name__)
        self._method = method
        return method


def _check_arguments(name: str, args: tuple[Any, ...]) -> None:
    """Raise the argument errors that Python raises before it looks for a screen, by calling a dummy screen."""
    if name not in _UNCHECKED or len(args) != 1:
        with suppress(error, ValueError) if name == "keyname" else suppress(error):  # its range is checked last
            getattr(Screen(1, 1), name)(*args)
