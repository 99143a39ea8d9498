"""Each public callable tells `help` and `inspect.signature` what it takes and what it does, in either build."""

import inspect
import re
from functools import cached_property
from importlib import import_module
from unittest import mock

import pytest

from curseskit import Command, Panel, Screen, Session, Window
from curseskit_clients import Screenshot, SSHTerminal, Terminal
from curseskit_server import Server

#: To cover another package, add it here.
PACKAGES = ["curseskit", "curseskit.text", "curseskit_clients", "curseskit_server"]
#: Users are given these, and never call the class.
NOT_CONSTRUCTED = {Command, Panel, Screenshot, Server, Session, SSHTerminal, Terminal, Window}
#: The short names that mean something in curses.
SHORT_NAMES = {"y", "x", "z", "n", "r", "g", "b", "ch", "fg", "bg", "fd", "ms", "id"}
VAGUE_NAMES = {"args", "kwargs", "kwds", "arg", "first", "second", "value"}
#: An app's arguments are called `args`, and only the app knows the types of its state and its messages.
ACCEPTED_FAULTS = {
    "curseskit.Message: data has no type",
    "curseskit.Session.state: the result has no type",
    "curseskit_server.App: the name args says nothing",
    "curseskit_server.serve: the name args says nothing",
}


def public_objects():
    for package in PACKAGES:
        for name, value in inspect.getmembers(import_module(package)):
            if name.startswith("_") or not (inspect.isclass(value) or inspect.isroutine(value)):
                continue
            yield f"{package}.{name}", value
            if inspect.isclass(value) and not issubclass(value, BaseException):
                for member_name, member in inspect.getmembers(value):
                    if not member_name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
                        yield f"{package}.{name}.{member_name}", member
    yield "a screen's own color_pair", Screen().color_pair
    yield "the fixture ssh_terminal", SSHTerminal.__call__


OBJECTS = dict(public_objects())


def signature_faults(value):
    value = value.func if isinstance(value, cached_property) else value.fget if isinstance(value, property) else value
    signature = inspect.signature(value)
    # A compiled method's signature has no room for types. An editor and mypy read those from the source beside it.
    has_types = not (inspect.ismethoddescriptor(value) or inspect.isbuiltin(value))
    annotations = {"the result": signature.return_annotation}
    for name, parameter in signature.parameters.items():
        if name != "self":
            annotations[name] = parameter.annotation
        if name in VAGUE_NAMES or (len(name) < 3 and name not in SHORT_NAMES):
            yield f"the name {name} says nothing"
    for name, annotation in annotations.items() if has_types else ():
        if annotation is signature.empty or re.search(r"\bAny\b", str(annotation)):
            yield f"{name} has no type"


def test_the_sweep_reaches_methods_and_properties():
    assert {"curseskit.Window.addch", "curseskit.Screen.LINES", "curseskit.Session.read"} <= set(OBJECTS)
    assert {"curseskit_clients.launch", "curseskit_clients.Terminal.expect"} <= set(OBJECTS)
    assert {"curseskit_server.App", "curseskit_server.serve", "curseskit_server.Server.ssh_command"} <= set(OBJECTS)


def test_each_has_a_docstring():
    # A dataclass with no docstring is given its own signature as one.
    assert [name for name, value in OBJECTS.items() if not (value.__doc__ or "").strip().endswith(".")] == []


def test_each_has_real_parameter_names_and_types():
    faults = [
        f"{name}: {fault}"
        for name, value in OBJECTS.items()
        if not (inspect.isclass(value) and (value in NOT_CONSTRUCTED or issubclass(value, BaseException)))
        for fault in signature_faults(value)
    ]
    assert set(faults) == ACCEPTED_FAULTS


def test_the_sweep_can_fail():
    def addstr(a: "Any", *args): ...  # noqa: F821

    assert len(list(signature_faults(addstr))) == 5


def test_a_signature_takes_each_form_of_its_method():
    signature = inspect.signature(Screen().stdscr.addch)
    assert list(signature.parameters) == ["ch_or_y", "attr_or_x", "ch", "attr"]
    for form in [("x",), ("x", 0), (0, 0, "x"), (0, 0, "x", 0)]:
        signature.bind(*form)
    for form in [(), (0, 0, "x", 0, 0)]:
        with pytest.raises(TypeError):
            signature.bind(*form)


def test_a_mock_of_a_window_takes_the_short_forms():
    window = mock.create_autospec(Window, instance=True)
    window.addstr("hello")
    window.refresh()
    window.addstr.assert_called_once_with("hello")


def test_a_subclass_of_screen_can_replace_color_pair():
    class Monochrome(Screen):
        def color_pair(self, pair_number):
            return 0

    assert Monochrome().color_pair(1) == 0
