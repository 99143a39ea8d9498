"""Reads the options and the app from a command line.

argparse cannot stop at `-m` or `--exec` and leave all that follows, its own flags included, to the app.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence

from .._config.apps import to_app
from .._config.kinds import suggestion
from .._config.option import Option
from .._config.schema import OPTIONS, Layer
from .._errors import SetupError
from .._telemetry.log import printable

#: The flags that name the app, and so end the options.
_APP_FLAGS = {"-m": "module", "--module": "module", "--exec": "exec", "--script": "script", "--function": "function"}


class HelpWanted(Exception):
    """Raised when the command line asks for --help."""


def read_flags(arguments: Sequence[str], options: Mapping[str, Option], command: str) -> Layer:
    by_flag = {option.flag: option for option in options.values() if option.name != "args"}
    by_flag |= {flag: OPTIONS[name] for flag, name in _APP_FLAGS.items()}
    layer, words = Layer(), deque(arguments)
    while words:
        word = words.popleft()
        if word in ("-h", "--help"):
            raise HelpWanted
        if word == "--" and not words:
            break
        if word == "--" or not word.startswith("-"):
            word = words.popleft() if word == "--" else word
            layer.set(OPTIONS["script" if to_app(word).script else "function"], word, "the app")
        else:
            flag, has_value, value = word.partition("=")
            if flag not in by_flag:
                advice = suggestion(flag, by_flag) or f"; `curseskit {command} --help` lists the options"
                raise SetupError(
                    f"unknown option {printable(flag)}{'; did you mean --port?' if flag == '-p' else advice}"
                )
            option = by_flag[flag]
            if not has_value:
                value = _next_value(flag, option, words) if option.kind.placeholder else "true"
            # One flag gives one variable or path, whatever spaces, quotes and colons its value has.
            layer.set(option, [value] if option.kind.repeats else value, flag)
            if flag not in _APP_FLAGS:
                continue
        layer.set(OPTIONS["args"], list(words), "the app's arguments")
        break
    return layer


def _next_value(flag: str, option: Option, words: deque[str]) -> str:
    if not words or words[0].startswith("--") or words[0] == "-m":
        raise SetupError(f"{flag} needs a value: {flag} {option.kind.placeholder}")
    return words.popleft()
