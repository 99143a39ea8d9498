"""What a terminal can be told to wait for."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable

from ._screenshot import Screenshot

Expected = str | re.Pattern[str] | Callable[[Screenshot], object]


def as_predicate(expected: Expected) -> Callable[[Screenshot], object]:
    if isinstance(expected, str):
        return lambda screen: expected in screen
    if isinstance(expected, re.Pattern):
        return lambda screen: expected.search(screen.text)
    if not callable(expected) or inspect.iscoroutinefunction(expected):
        raise TypeError(f"Expected text, a compiled pattern or a plain function of the screen, not {expected!r}.")
    return expected


def in_words(expected: Expected) -> str:
    if isinstance(expected, str):
        return repr(expected)
    if isinstance(expected, re.Pattern):
        return f"a match for {expected.pattern!r}"
    code = getattr(expected, "__code__", None)
    return f"{code.co_name} ({os.path.basename(code.co_filename)}:{code.co_firstlineno})" if code else repr(expected)
