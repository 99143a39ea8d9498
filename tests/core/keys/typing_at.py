"""What tests of keys share."""

from curseskit._keys import Decoder, Key
from curseskit._terminfo import load

XTERM = load("xterm-256color")
TERMS = ["xterm-256color", "vt100", "vt220", "linux", "screen-256color", "tmux-256color", "rxvt-unicode", "putty"]


def settle(decoder):
    """Let escape delays pass until nothing is pending."""
    events = []
    for _ in range(100):
        if not decoder.pending:
            return events
        events += decoder.expire()
    raise AssertionError("the decoder waits for ever")


def decode(*packets, term="xterm-256color"):
    """The events of some packets, with keys as their names. A packet of None is an escape delay."""
    decoder, events = Decoder(load(term)), []
    for packet in packets:
        events += decoder.expire() if packet is None else decoder.feed(packet)
    return [event.name if isinstance(event, Key) else event for event in events + settle(decoder)]
