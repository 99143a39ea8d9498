"""Gives each session its own generator for the functions of `random`."""

from __future__ import annotations

import random
from functools import partial

from ..base.interface import ProcessView
from ..base.patching import Patches


def _generator(process: ProcessView) -> object:
    if "random._inst" not in process.attributes:
        process.attributes.setdefault("random._inst", random.Random())
    return process.attributes["random._inst"]


def _method(name: str, process: ProcessView) -> object:
    return getattr(_generator(process), name)


def install(patches: Patches) -> None:
    shared = vars(random)["_inst"]
    names = [name for name, value in vars(random).items() if getattr(value, "__self__", None) is shared]
    patches.attributes(random, {"_inst": _generator, **{name: partial(_method, name) for name in names}})
