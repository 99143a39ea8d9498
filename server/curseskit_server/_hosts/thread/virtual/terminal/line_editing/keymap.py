"""What each key does in the line editor, and the lines of an init file that change it."""

from __future__ import annotations

import re
from typing import Final

_KEYS_OF_COMMANDS: Final = {
    "abort": "\x07",
    "accept-line": "\n|\r",
    "backward-char": "\x02|\x1b[D|\x1bOD",
    "backward-delete-char": "\x08|\x7f",
    "backward-kill-word": "\x1b\x7f|\x1b\x08",
    "backward-word": "\x1bb|\x1b[1;5D|\x1b[1;3D",
    "beginning-of-history": "\x1b<",
    "beginning-of-line": "\x01|\x1b[H|\x1bOH|\x1b[1~",
    "capitalize-word": "\x1bc",
    "clear-screen": "\x0c",
    "complete": "\x1b\t|\x1b\x1b",
    "delete-char": "\x04|\x1b[3~",
    "downcase-word": "\x1bl",
    "end-of-history": "\x1b>",
    "end-of-line": "\x05|\x1b[F|\x1bOF|\x1b[4~",
    "forward-char": "\x06|\x1b[C|\x1bOC",
    "forward-search-history": "\x13",
    "forward-word": "\x1bf|\x1b[1;5C|\x1b[1;3C",
    "kill-line": "\x0b",
    "kill-word": "\x1bd|\x1b[3;5~",
    "next-history": "\x0e|\x1b[B|\x1bOB",
    "possible-completions": "\x1b?|\x1b=",
    "previous-history": "\x10|\x1b[A|\x1bOA",
    "quoted-insert": "\x16",
    "reverse-search-history": "\x12",
    "revert-line": "\x1br",
    "tab-insert": "\t",
    "transpose-chars": "\x14",
    "undo": "\x1f|\x18\x15",
    "unix-line-discard": "\x15",
    "unix-word-rubout": "\x17",
    "upcase-word": "\x1bu",
    "yank": "\x19",
    "yank-last-arg": "\x1b.|\x1b_",
}
_DEFAULTS: Final = {key: command for command, keys in _KEYS_OF_COMMANDS.items() for key in keys.split("|")}
_NAMED_KEYS: Final = {
    **dict.fromkeys(("del", "rubout"), "\x7f"),
    **dict.fromkeys(("esc", "escape"), "\x1b"),
    **dict.fromkeys(("lfd", "newline"), "\n"),
    **dict.fromkeys(("ret", "return"), "\r"),
    **dict.fromkeys(("spc", "space"), " "),
    "tab": "\t",
}
_ESCAPED: Final = dict(zip("abdefnrtv", "\a\b\x7f\x1b\f\n\r\t\v", strict=True))
_ESCAPE: Final = re.compile(r"\\(?:(M-)|C-(.)|([0-7]{1,3})|x([0-9a-fA-F]{1,2})|(.))")
_QUOTED: Final = r'"(?:\\.|[^"\\])*"'
_BINDING: Final = re.compile(rf"({_QUOTED}|[^\s:]+)[\s:]+({_QUOTED}|'.*'|\S+)")
#: The start of a terminal's key that has more to come. It is read to its end even if it is not bound.
_UNFINISHED: Final = re.compile(r"\x1b(?:O|\[[0-?]{0,16})?")


class Macro(str):
    """Text that a key types, in place of the name of a command."""


class Keymap:
    """A session's key bindings and readline variables."""

    def __init__(self) -> None:
        self.bindings = dict(_DEFAULTS)
        self.variables: dict[str, str] = {}

    def is_on(self, variable: str) -> bool:
        return self.variables.get(variable) in ("on", "1")

    def is_unfinished(self, keys: str) -> bool:
        if keys in self.bindings:
            return False
        return bool(_UNFINISHED.fullmatch(keys)) or any(bound.startswith(keys) for bound in self.bindings)

    def parse(self, line: str) -> None:
        """Take one line of an init file. As in readline, one that makes no sense is ignored."""
        line = line.strip()
        words = line.lower().split()
        if words[:1] == ["set"] and len(words) > 1:
            self.variables[words[1]] = words[2] if len(words) > 2 else "on"
        elif not line.startswith(("#", "$")) and (binding := _BINDING.match(line)):
            name, action = binding.groups()
            keys = _unescape(name[1:-1]) if name.startswith('"') else _named_key(name)
            if keys:
                self.bindings[keys] = Macro(_unescape(action[1:-1])) if action[0] in "\"'" else action.lower()

    def parse_file(self, text: str, terminal: str) -> None:
        true = {"python", "mode=emacs", f"term={terminal}", f"term={terminal.partition('-')[0]}"}
        conditions: list[bool] = []
        for line in text.splitlines():
            match line.lower().split():
                case ["$if", *test]:
                    conditions.append("".join(test) in true)
                case ["$else"] if conditions:
                    conditions[-1] = not conditions[-1]
                case ["$endif"] if conditions:
                    conditions.pop()
                case _ if all(conditions):
                    self.parse(line)


def _control(char: str) -> str:
    return "\x7f" if char == "?" else chr(ord(char) & 0x1F)


def _named_key(name: str) -> str:
    """The keys for a name such as `tab` or `Control-a`, or "" if there are none."""
    *modifiers, last = name.split("-")
    key = _NAMED_KEYS.get(last.lower(), last)
    if len(key) != 1:
        return ""
    held = {modifier.lower() for modifier in modifiers}
    return "\x1b" * bool(held & {"m", "meta"}) + (_control(key) if held & {"c", "ctrl", "control"} else key)


def _unescape(text: str) -> str:
    def meaning(escape: re.Match[str]) -> str:
        meta, control, octal, hexadecimal, other = escape.groups()
        if octal or hexadecimal:
            return chr(int(octal, 8) if octal else int(hexadecimal, 16))
        return "\x1b" if meta else _control(control) if control else _ESCAPED.get(other, other)

    return _ESCAPE.sub(meaning, text)
