"""The little stack language of parameterised capabilities (terminfo(5), "Parameterized Strings").

A string is compiled once into instructions. Jumps only go forward and fields have a greatest width, so time and
output are bounded by the string's length, whoever wrote it.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Final, NamedTuple

MAX_STRING: Final = 4096
MAX_OUTPUT: Final = 65536

# ncurses' own limits. It ignores a push onto a full stack, and the width of a wider field.
_STACK_SIZE: Final = 20
_MAX_FIELD: Final = 10000

_PADDING: Final = re.compile(rb"\$<[0-9.]+[*/]*>")
_TOKEN: Final = re.compile(
    r"""(?P<text>[^%]+)
      | %(?P<flags>:[-\#\ ]*|[\#\ ]*)(?P<width>[0-9]*)(?P<precision>\.[0-9]*)?
         (?P<code>[pPg].|'..|\{[0-9]*.|.|\Z)""",
    re.VERBOSE | re.DOTALL,
)


def _divide(left: int, right: int) -> int:
    """Divide as C does, rounding towards zero."""
    return int(left / right) if right else 0


_BINARY: Final[dict[str, Callable[[int, int], int]]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "m": lambda left, right: left - right * _divide(left, right) if right else 0,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    "A": lambda left, right: bool(left and right),
    "O": lambda left, right: bool(left or right),
}


class _Instruction(NamedTuple):
    """One instruction of a compiled capability."""

    code: str  # the letter after %, or "" for literal text
    text: str = ""  # literal text, a variable's name, or printf flags
    number: int = 0  # a constant, a parameter's index, a field's width, or where a jump lands
    precision: int = -1


class _CompiledCapability(NamedTuple):
    """A parameterised capability, compiled into instructions."""

    instructions: tuple[_Instruction, ...]
    #: How many parameters start on the stack, for a string in termcap's style, which has no %p.
    implied: int


def _int32(value: int) -> int:
    return (value + 0x80000000 & 0xFFFFFFFF) - 0x80000000


def _instruction(token: re.Match[str]) -> _Instruction:
    if token["text"]:
        return _Instruction("", token["text"])
    code, rest = token["code"][:1], token["code"][1:]
    if code in ("d", "o", "x", "X", "s"):
        width = int(token["width"] or 0)
        precision = int(token["precision"][1:] or 0) if token["precision"] else -1
        if max(width, precision) > _MAX_FIELD:
            return _Instruction(code)
        return _Instruction(code, token["flags"] + "0" * token["width"].startswith("0"), width, precision)
    if code == "p" and rest == "0":  # pushes nothing, but ncurses then supplies no parameter for it either
        return _Instruction("p0")
    if code == "p":
        return _Instruction("p", number=int(rest) - 1) if "1" <= rest <= "9" else _Instruction("")
    if code in ("P", "g"):
        return _Instruction(code, rest) if rest.isascii() and rest.isalpha() else _Instruction("")
    if code == "'":
        return _Instruction("{", number=ord(rest[:1] or "\0"))
    if code == "{":
        return _Instruction("{", number=_int32(int("0" + re.sub("[^0-9]", "", rest))))
    return _Instruction("", "%") if code == "%" else _Instruction(code)


@lru_cache(maxsize=256)
def _compile(string: bytes) -> _CompiledCapability:
    instructions = [_instruction(token) for token in _TOKEN.finditer(string.decode("latin-1"))]
    # Read backwards, each open conditional knows where its next branch starts and where it ends.
    targets = [(len(instructions), len(instructions))]
    for at in reversed(range(len(instructions))):
        code = instructions[at].code
        branch, end = targets[-1]
        if code == ";":
            targets.append((at, at))
        elif code == "?" and len(targets) > 1:
            targets.pop()
        elif code == "t":
            instructions[at] = _Instruction(code, number=branch)
        elif code == "e":
            instructions[at] = _Instruction(code, number=end)
            targets[-1] = (at + 1, end)

    implied = depth = 0
    for instruction in instructions:
        if instruction.code == "p":
            return _CompiledCapability(tuple(instructions), 0)
        if instruction.code in ("{", "g", "p0"):
            depth += 1
        elif instruction.code in ("d", "o", "x", "X", "c", "s") or instruction.code in _BINARY:
            implied += depth <= 0
            depth -= 1
    return _CompiledCapability(tuple(instructions), min(implied, 2))


def _field(instruction: _Instruction, value: int) -> str:
    """Format an int as printf does. Parameters are never strings here, so %s is empty."""
    code, flags, width, precision = instruction
    prefix = digits = ""
    if code == "d":
        prefix = "-" if value < 0 else " " if " " in flags else ""
        digits = str(abs(value))
    elif code != "s":
        digits = format(value & 0xFFFFFFFF, code)
    if code != "s" and precision >= 0:
        digits = digits.lstrip("0").zfill(precision)
    if "#" in flags and code == "o" and not digits.startswith("0"):
        prefix = "0"
    elif "#" in flags and code in "xX" and value:
        prefix = "0" + code
    if "-" in flags:
        return (prefix + digits).ljust(width)
    if "0" in flags and precision < 0 and code != "s":
        digits = digits.zfill(width - len(prefix))
    return (prefix + digits).rjust(width)


def tparm(string: bytes, *params: int) -> bytes:
    """Fill in a capability's parameters. Padding stays. Variables start at zero in every call.

    Like ncurses it makes what it can of a malformed string. It reads MAX_STRING bytes and gives MAX_OUTPUT at most.
    """
    instructions, implied = _compile(string[:MAX_STRING])
    values = [_int32(value) for value in params] + [0] * (9 - len(params))
    stack = values[:implied][::-1]
    variables: dict[str, int] = {}
    incremented = False
    out = ""
    at = 0

    def pop() -> int:
        return stack.pop() if stack else 0

    while at < len(instructions) and len(out) < MAX_OUTPUT:
        instruction = instructions[at]
        code = instruction.code
        at += 1
        if not code:
            out += instruction.text
        elif code == "p":
            stack.append(values[instruction.number])
        elif code == "{":
            stack.append(instruction.number)
        elif code in "doxXs":
            out += _field(instruction, pop())
        elif code in _BINARY:
            right = pop()
            stack.append(_int32(_BINARY[code](pop(), right)))
        elif code == "e" or (code == "t" and not pop()):
            at = instruction.number
        elif code == "c":
            out += chr(pop() & 0xFF or 0x80)  # NUL would end a C string, and terminals ignore the top bit
        elif code == "i" and not incremented:
            incremented = True
            values[:2] = _int32(values[0] + 1), _int32(values[1] + 1)
            if implied:
                stack[:2] = values[: min(2, len(stack))]
        elif code == "P":
            variables[instruction.text] = pop()
        elif code == "g":
            stack.append(variables.get(instruction.text, 0))
        elif code == "!":
            stack.append(int(not pop()))
        elif code == "~":
            stack.append(~pop())
        elif code == "l":
            pop()
            stack.append(0)
        del stack[_STACK_SIZE:]
    return out[:MAX_OUTPUT].encode("latin-1")


def strip_padding(string: bytes) -> bytes:
    """Remove delays such as ``$<5>``, which only a terminal on a serial line needs."""
    return _PADDING.sub(b"", string) if b"$<" in string else string
