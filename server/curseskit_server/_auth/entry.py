"""One line of an authorized_keys file: a key, and the options that narrow what it admits."""

import base64
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from ipaddress import IPv4Network, IPv6Network, ip_network
from math import inf
from typing import Final

from .._network.addresses import parse_address
from .keys import RSA_SIGNATURES, Offer, PublicKey, Terms, checked_key

# Each character can match in only one way, so a line that fails is given up in linear time.
_QUOTED: Final = r'"(?:\\"|\\(?!")|[^"\\])*"'
_KIND: Final = r"(?:ssh|rsa|ecdsa|sk)-[\w@.-]+"
_LINE: Final = re.compile(rf'(?:(?P<options>(?:{_QUOTED}|[^\s"])+)\s+)??(?P<kind>{_KIND})\s+(?P<data>\S+)(?:\s.*)?')
_OPTION: Final = re.compile(rf"(?:([\w-]+)(?:=({_QUOTED}))?)?(?:,|$)")
_ADDRESS: Final = re.compile(r"(?:[\d.]+|[\da-f]*:[\da-f:.]*)(?:/\d+)?", re.ASCII)
_WILDCARD_ADDRESS: Final = re.compile(r"[\d.*?]+|[\da-f.*?]*:[\da-f:.*?]*")

#: Options that allow or forbid what nobody may do here anyway.
_MOOT_FLAGS: Final = frozenset(
    prefix + name
    for prefix in ("", "no-")
    for name in ("agent-forwarding", "port-forwarding", "x11-forwarding", "user-rc")
)
_HOST: Final = r"(?:\[[^]]*\]|[^:/[]*)[:/]"
_PORT: Final = r"(?:\*|0*[1-9]\d*|[a-z][\w-]*)"
#: Options whose value has no effect here, each with its form. As under sshd, a malformed value refuses the line.
_MOOT_VALUES: Final = {
    "permitopen": _HOST + _PORT,
    "permitlisten": f"(?:{_HOST})?{_PORT}",
    "tunnel": r"\d+|(?i:any)",
    "environment": r"\w+=.*",
}

_Pattern = IPv4Network | IPv6Network | str


@dataclass(slots=True)
class Entry:
    """A listed key or certificate authority, with the options of its line."""

    key: PublicKey
    authority: bool = False
    principals: frozenset[str] | None = None
    #: The addresses in from=, or None if the line has no such option.
    allowed: list[_Pattern] | None = None
    denied: list[_Pattern] = field(default_factory=list)
    expires: float = inf
    pty: bool = True
    touch: bool = True
    pin: bool = False
    #: For the log: options that have no effect here, and that are safe to ignore.
    ignored: list[str] = field(default_factory=list)

    def terms(self, offer: Offer, now: float, account: str | None = None) -> Terms | None:
        """The terms on which this line admits an offer of its key or of a certificate that it signed, or None.

        `account` is the name that a certificate must also have, if the line is from that account's own files.
        """
        certificate = offer.certificate
        if now > self.expires or self.authority != (certificate is not None):
            return None
        if self.allowed is not None and not _matches(offer.address, self.allowed):
            return None
        if _matches(offer.address, self.denied):
            return None
        if certificate is None:
            return Terms(self.pty, self.touch, self.pin)
        if self.principals is not None:
            named = not self.principals.isdisjoint(certificate.principals)
        else:
            named = {offer.user, offer.user if account is None else account} <= set(certificate.principals)
        if not named or now >= certificate.expires:
            return None
        if certificate.sources and not _matches(offer.address, list(certificate.sources)):
            return None
        return Terms(
            self.pty and certificate.permits_pty,
            self.touch or certificate.needs_touch,
            self.pin or certificate.needs_pin,
        )


def parse_entry(line: str) -> Entry:
    """Parse a line. Raises ValueError with the reason if it must admit nobody."""
    match = _LINE.fullmatch(line)
    if not match:
        raise ValueError("it is not [OPTIONS] TYPE KEY [COMMENT] on one line")
    if "-cert-" in match["kind"]:
        raise ValueError("it is a certificate; list the key that signed it, after cert-authority")
    try:
        data = base64.b64decode(match["data"], validate=True)
    except ValueError:
        raise ValueError("the key is cut short or damaged") from None
    entry = Entry(checked_key(data))
    if entry.key.algorithm != ("ssh-rsa" if match["kind"] in RSA_SIGNATURES else match["kind"]):
        raise ValueError(f"the key is of type {entry.key.algorithm}, not {match['kind']}")
    options, position = match["options"] or "", 0
    while position < len(options):
        option = _OPTION.match(options, position)
        if not option:
            raise ValueError('its options are not NAME or NAME="VALUE", with commas between')
        position, name = option.end(), (option[1] or "").lower()
        if option[2]:
            _set_value(entry, name, option[2][1:-1].replace('\\"', '"'))
        elif name:
            _set_flag(entry, name)
    if entry.principals is not None and not entry.authority:
        raise ValueError("principals= needs cert-authority")
    return entry


def _set_flag(entry: Entry, name: str) -> None:
    if name == "cert-authority":
        entry.authority = True
    elif name in ("restrict", "no-pty", "pty"):
        entry.pty = name == "pty"
    elif name in ("no-touch-required", "touch-required"):
        entry.touch = name == "touch-required"
    elif name in ("no-verify-required", "verify-required"):
        entry.pin = name == "verify-required"
    elif name not in _MOOT_FLAGS:
        raise ValueError(f"the option {name} cannot be honoured")


def _set_value(entry: Entry, name: str, value: str) -> None:
    if (name == "from" and entry.allowed is not None) or (name == "principals" and entry.principals is not None):
        raise ValueError(f"{name}= is given twice")
    if name == "from":
        _set_sources(entry, value)
    elif name == "principals":
        entry.principals = frozenset(value.split(",")) - {""}
    elif name == "expiry-time":
        entry.expires = min(entry.expires, _timestamp(value))
    elif name not in _MOOT_VALUES:
        raise ValueError(f"the option {name}= cannot be honoured")
    elif not re.fullmatch(_MOOT_VALUES[name], value, re.ASCII):
        raise ValueError(f"{name}= has the malformed value {value!r}")
    elif name == "environment":
        entry.ignored.append("environment= sets nothing here")


def _set_sources(entry: Entry, value: str) -> None:
    entry.allowed = []
    for word in value.lower().split(","):
        text = word.removeprefix("!")
        patterns = entry.denied if word.lstrip().startswith("!") else entry.allowed
        if not text or _ADDRESS.fullmatch(text):
            try:
                patterns.append(ip_network(text))
            except ValueError:
                raise ValueError(f"from= has {text!r}, which is not a network such as 192.0.2.0/24") from None
        elif _WILDCARD_ADDRESS.fullmatch(text):
            patterns.append(text)
        else:
            reason = f"from= has {word!r}, but host names are not looked up; use addresses, with no spaces between"
            if patterns is entry.denied:  # The line would admit the very client that it means to keep out.
                raise ValueError(reason)
            entry.ignored.append(reason)


def _matches(address: str, patterns: list[_Pattern]) -> bool:
    parsed = parse_address(address)
    return any(fnmatchcase(str(parsed), each) if isinstance(each, str) else parsed in each for each in patterns)


def _timestamp(value: str) -> float:
    """Parse an expiry-time= value. It is in the server's time zone, unless it ends in Z or UTC."""
    match = re.fullmatch(r"(\d{8}|\d{12}|\d{14})(Z|UTC)?", value, re.IGNORECASE | re.ASCII)
    try:
        moment = datetime.strptime(match[1].ljust(14, "0") if match else "", "%Y%m%d%H%M%S")
        return moment.replace(tzinfo=UTC if match and match[2] else None).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"expiry-time= has {value!r}, not YYYYMMDD[HHMM[SS]][Z]") from None
