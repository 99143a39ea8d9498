"""Seeded random input. FUZZ_ROUNDS=100 makes a longer run."""

import os
from random import Random

import pytest

from curseskit import Key, Mouse
from curseskit._frame import Modes
from curseskit._keys import Decoder, Translator, encode
from curseskit._keys.dialect import dialect_of
from curseskit._keys.scanner import MAX_SEQUENCE, Scanner
from curseskit._terminfo import load
from tests.core.keys.typing_at import TERMS, decode, settle

ROUNDS = 200 * int(os.environ.get("FUZZ_ROUNDS", 1))
MODES = Modes(mouse=1003, mouse_sgr=True, paste=True)
PIECES = [b"\x1b", b"\x1b[", b"\x1b[", b"\x1bO", b"\x1b[<", b"\x1b[M", b"\x1b[[", b"\x1b]1", b"\x1bP>", b"\x1b\\"]
PIECES += [b"\x1b[200~", b"\x1b[201~", b"\x1b[27;", b"1;5", b"0;3;4", b"97", b"304;5", b"223;2", b"9" * 30]
PIECES += [bytes([byte]) for byte in b"012;;:~$^@AMmRuZa\x07\r\0\x7f\x80\x9b\xc3\xe4\xed\xf0\xff"]
PIECES += [char.encode() for char in "é世😀"]


def noise(random):
    pieces = random.choices(PIECES, k=random.randint(1, 25))
    return b"".join(random.randbytes(1) if random.random() < 0.1 else piece for piece in pieces)


def packets(random, data):
    cuts = sorted(random.choices(range(len(data)), k=random.randint(1, len(data))))
    return [data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]


@pytest.mark.parametrize("term", TERMS)
def test_splitting_changes_no_event(term):
    random = Random(term)
    for _ in range(ROUNDS):
        data = noise(random)
        assert decode(*packets(random, data), term=term) == decode(data, term=term), data


@pytest.mark.parametrize("term", TERMS)
def test_every_byte_comes_out_once_and_few_are_held(term):
    random = Random(term)
    for _ in range(ROUNDS):
        scanner, fed, tokens = Scanner(dialect_of(load(term))), b"", []
        for packet in packets(random, noise(random)):
            fed += packet
            tokens += scanner.feed(packet)
            if random.random() < 0.2:
                tokens += scanner.expire()
            assert len(fed) - sum(len(sent) for _, sent in tokens) <= MAX_SEQUENCE, fed
        assert b"".join(sent for _, sent in tokens + settle(scanner)) == fed


@pytest.mark.parametrize("term", TERMS)
def test_events_are_well_formed_and_the_next_key_arrives(term):
    random, terminfo = Random(term), load(term)
    decoder, translator = Decoder(terminfo), Translator(terminfo, load("linux"))
    for _ in range(ROUNDS):
        data = noise(random)
        translator.feed(data, MODES)
        for event in decoder.feed(data) + settle(decoder):
            sent = encode(event, MODES, terminfo)
            assert sent or isinstance(event, Mouse), data
            if isinstance(event, Key):
                assert not any(char < " " or "\x7f" <= char <= "\x9f" for char in event.name + event.text), data
        assert decoder.feed(b"q") == [Key("q")], data
