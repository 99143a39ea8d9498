"""Lists all that a user's program, command line or config file can name. Run it to print the list for a release."""

import dataclasses
import inspect
import re
import subprocess
import sys
from importlib import import_module

from curseskit_clients._options import LaunchOptions
from curseskit_server._config.keywords import ServerOptions
from curseskit_server._config.schema import OPTIONS

PACKAGES = [
    "curseskit",
    "curseskit.text",
    "curseskit.toolkit",
    "curseskit_server",
    "curseskit_server.demos",
    "curseskit_clients",
]
#: Users are given these, and never call the class.
NEVER_CONSTRUCTED = {
    "Command",
    "Panel",
    "SSHTerminal",
    "Screenshot",
    "Server",
    "Session",
    "Terminal",
    "Topic",
    "Window",
}
COMMANDS = {
    "curseskit serve": "from curseskit_server._cli import main; main(['serve', '--help'])",
    "curseskit run": "from curseskit_server._cli import main; main(['run', '--help'])",
    "curseskit-load": "from curseskit_clients._load import main; main(['--help'])",
}


def _keywords(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for position, parameter in enumerate(each for each in parameters if each.name != "self"):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD and not parameter.name.startswith("_"):
            yield f"{name}({position}: {parameter.name}=)"
        elif parameter.kind is parameter.KEYWORD_ONLY and not parameter.name.startswith("_"):
            yield f"{name}({parameter.name}=)"


def _members(name, value):
    yield name
    if inspect.isclass(value) and not issubclass(value, BaseException):
        fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        for member in sorted({*dir(value), *fields}):
            if not member.startswith("_"):
                yield f"{name}.{member}"
                yield from _keywords(f"{name}.{member}", getattr(value, member, None))
    if callable(value) and name.rpartition(".")[2] not in NEVER_CONSTRUCTED:
        yield from _keywords(name, value)


def names():
    for package in PACKAGES:
        module = import_module(package)
        for name in sorted(getattr(module, "__all__", None) or vars(module)):
            if not name.startswith("_") and not inspect.ismodule(value := getattr(module, name)):
                yield from _members(f"{package}.{name}", value)


def flags():
    for command, program in COMMANDS.items():
        text = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
        for flag in sorted(set(re.findall(r"(?<![\w-])--?[a-zA-Z][a-z-]*", text))):
            yield f"{command} {flag}"


def options():
    for option in OPTIONS.values():
        yield f"key {option.name}"
        yield f"variable {option.variable}"
    yield from (f"curseskit_server.serve({name}=)" for name in ServerOptions.__annotations__)
    yield from (f"curseskit_clients.launch({name}=)" for name in LaunchOptions.__annotations__)


def surface():
    return [*names(), *flags(), *options()]


if __name__ == "__main__":
    print(*surface(), sep="\n")
