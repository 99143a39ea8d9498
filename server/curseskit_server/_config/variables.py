"""Options from CURSESKIT_* variables."""

from __future__ import annotations

import re
from collections.abc import Mapping

from .._errors import SetupError
from .._telemetry.log import printable
from .kinds import suggestion
from .schema import OPTIONS, Layer

_PREFIX = "CURSESKIT_"
_BY_VARIABLE = {option.variable: option for option in OPTIONS.values()}
#: These are no options: the installer's switch, what a program is told, and what Kubernetes sets for our service.
_NOT_OPTIONS = re.compile(
    r"CURSESKIT_((COMPILE|USER|FINGERPRINT|IDENTITY|SESSION)=|SERVICE_(HOST|PORT)|PORT_\d+_|PORT=tcp://)"
)


def read_variables(environ: Mapping[str, str]) -> tuple[Layer, list[str]]:
    """Return the options that are set, and the variables that resemble no option, which may be an app's own."""
    layer, unknown = Layer(), []
    for variable, value in sorted(environ.items()):
        # Empty counts as unset, which is what ${NAME:-} in a compose file gives.
        if not variable.startswith(_PREFIX) or not value.strip() or _NOT_OPTIONS.match(f"{variable}={value}"):
            continue
        if option := _BY_VARIABLE.get(variable):
            # An env file saved on Windows leaves a carriage return.
            layer.set(option, value.strip(), variable)
        elif advice := suggestion(variable.removeprefix(_PREFIX), map(str.upper, OPTIONS), cutoff=0.75):
            raise SetupError(f"unknown variable {printable(variable)}{advice.replace('mean ', 'mean ' + _PREFIX)}")
        else:
            unknown.append(variable)
    return layer, unknown
