"""Signatures for `help` and `inspect`, for the methods whose forms are `[y, x,] text[, attr]` and the like.

Such a method declares its forms as overloads, and takes `*args`, which would tell a reader nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from inspect import Parameter, getmembers, isfunction, signature
from itertools import zip_longest
from typing import get_overloads


def merge_overloads(cls: type) -> None:
    """Give each overloaded method one signature that accepts all its forms. setup.py does so for compiled methods."""
    for _, method in getmembers(cls, isfunction):
        if forms := [signature(form) for form in get_overloads(method)]:
            positions = zip_longest(*[form.parameters.values() for form in forms])
            vars(method)["__signature__"] = forms[0].replace(parameters=[_merge(choices) for choices in positions])


def _merge(choices: Sequence[Parameter | None]) -> Parameter:
    """Make one parameter, such as `text_or_y`, of what the forms have at one position. A shorter form has None."""
    present = [choice for choice in choices if choice]
    names = dict.fromkeys(choice.name for choice in present)
    types = dict.fromkeys(
        name for choice in present if choice.annotation is not choice.empty for name in choice.annotation.split(" | ")
    )
    required = all(choice and choice.default is choice.empty for choice in choices)
    return Parameter(
        "_or_".join(names),
        Parameter.POSITIONAL_ONLY,
        default=Parameter.empty if required else ...,
        annotation=" | ".join(types) or Parameter.empty,
    )
