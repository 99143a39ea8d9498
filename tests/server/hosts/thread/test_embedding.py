"""While a script is served, whatever is replaced for it stays as it was for the program that embeds the server."""

import copy
import inspect
import os
import pickle
import select
import sys
import types
import weakref
from unittest import mock

import pytest

from curseskit_clients import launch

ATTRIBUTES = ("__name__", "__qualname__", "__doc__", "__module__", "__self__", "__text_signature__")


def standard_names():
    """Every attribute of the standard library's loaded modules and of their classes, by its owner's id and its name."""
    modules = [
        module for name, module in list(sys.modules.items()) if name.partition(".")[0] in sys.stdlib_module_names
    ]
    modules = [module for module in modules if isinstance(module, types.ModuleType)]
    classes = {
        id(value): value for module in modules for value in list(vars(module).values()) if isinstance(value, type)
    }
    return {
        (id(owner), name): (owner, name, getattr(owner, name, None) if isinstance(owner, types.ModuleType) else value)
        for owner in (*modules, *classes.values())
        for name, value in list(vars(owner).items())
    }


def traits(owner, name, value):
    """What a program can do with a function, short of calling it."""
    questions = {
        **{each: lambda each=each: getattr(value, each) for each in ATTRIBUTES},
        "kind": lambda: [test(value) for test in (inspect.isbuiltin, inspect.isfunction, inspect.isroutine)],
        "signature": lambda: str(inspect.signature(getattr(owner, name))),
        "binds": lambda: inspect.ismethod(type("Holder", (), {"held": value})().held),
        "copies": lambda: copy.copy(value) is copy.deepcopy(value) is value,
        "pickles": lambda: pickle.loads(pickle.dumps(value)) == value,
        "weak": lambda: weakref.ref(value)() is value,
        "mocks": lambda: callable(mock.create_autospec(value)),
        "supports": lambda: [value in each for each in (os.supports_fd, os.supports_dir_fd)],
    }
    answers = {}
    for question, ask in questions.items():
        try:
            answers[question] = ask()
        except Exception:
            answers[question] = "fails"
    return answers


async def test_every_replaced_name_can_be_used_as_before(write):
    before = standard_names()
    async with launch(write("input('?')")) as terminal:
        await terminal.expect("?")
        during = before | standard_names()
        changed = [key for key, (*_, value) in before.items() if callable(value) and during[key][2] is not value]
        replaced = {key: traits(*during[key]) for key in changed}
    assert len(changed) > 100
    assert [before[key] for key in changed if isinstance(before[key][2], type)] == []
    differences = [
        (*before[key][:2], question, answer, replaced[key][question])
        for key in changed
        for question, answer in traits(*before[key]).items()
        if answer not in ("fails", replaced[key][question])
    ]
    assert not differences, "\n".join(map(str, differences))


@pytest.mark.skipif(not hasattr(select, "epoll"), reason="epoll is Linux's own")
async def test_epoll_is_a_class_inside_a_session_and_outside(hosted):
    check = """
import os, select
with select.epoll(sizehint=1) as first, select.epoll.fromfd(os.dup(first.fileno())) as second:
    result = isinstance(first, select.epoll), type(second) is select.epoll, second.poll(0)
"""
    terminal = await hosted(check + "input(result)")
    await terminal.expect("(True, True, [])")
    exec(check, names := {})
    assert names["result"] == (True, True, [])
