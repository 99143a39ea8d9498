from itertools import product

import pytest

from curseskit import Key, Mouse, Paste, Resize
from curseskit._frame import Modes
from curseskit._keys import Translator, encode
from curseskit._terminfo import load
from tests.core.keys.typing_at import TERMS, XTERM, decode

APP = Modes(app_cursor=True, app_keypad=True)
SGR = Modes(mouse=1003, mouse_sgr=True)
FUNCTION_KEYS = "up down left right home end insert delete pageup pagedown".split() + [f"f{n}" for n in range(1, 13)]


@pytest.mark.parametrize(
    ("name", "term", "modes", "sent"),
    [
        ("up", "xterm", Modes(), b"\x1b[A"),
        ("up", "xterm", APP, b"\x1bOA"),
        ("up", "linux", APP, b"\x1b[A"),
        ("f1", "linux", APP, b"\x1b[[A"),
        ("home", "tmux-256color", APP, b"\x1b[1~"),
        ("pagedown", "vt100", APP, b"\x1b[6~"),
        ("backspace", "vt100", APP, b"\b"),
        ("backspace", "linux", APP, b"\x7f"),
        ("f13", "xterm", APP, b"\x1b[1;2P"),
        ("ctrl+C", "xterm", APP, b"\x03"),
        ("shift+a", "xterm", APP, b"A"),
        ("alt+é", "xterm", APP, "\x1bé".encode()),
        ("ctrl++", "xterm", APP, b"\x1b[27;5;43~"),
    ],
)
def test_a_key_is_sent_as_that_terminal_sends_it(name, term, modes, sent):
    assert encode(Key(name), modes, load(term)) == sent


@pytest.mark.parametrize("term", ["xterm-256color", "tmux-256color", "screen-256color", "vt220"])
def test_every_key_reads_back_under_its_name(term):
    modifiers = ["", "ctrl+", "alt+", "shift+", "ctrl+alt+", "ctrl+shift+", "super+"]
    names = map("".join, product(modifiers, [*FUNCTION_KEYS, "enter", "tab", "space", "escape", "backspace"]))
    names = [*names, *map("".join, product(["", "ctrl+", "alt+", "ctrl+alt+"], "az1+é世"))]
    for modes in (Modes(), APP):
        assert [decode(encode(Key(name), modes, load(term)), term=term) for name in names] == [[n] for n in names]


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Return", "'enter'"),
        ("C-c", "'ctrl\\+c'"),
        ("KEY_DOWN", "'down'"),
        ("", "one character"),
        ("hello", "one char"),
    ],
)
def test_an_unknown_name_gets_advice(name, advice):
    with pytest.raises(ValueError, match=advice):
        encode(Key(name), APP, XTERM)


@pytest.mark.parametrize("modes", [SGR, Modes(mouse=1003)])
def test_mouse_reports_read_back(modes):
    held = frozenset({"ctrl", "alt"})
    events = [Mouse(2, 9, None, "move"), Mouse(0, 0, "wheel_up", "press", held)]
    for button in ("left", "middle", "right", "back"):
        events += [Mouse(5, 200, button, action, held) for action in ("press", "move", "release")]
    assert decode(*[encode(event, modes, XTERM) for event in events]) == events


@pytest.mark.parametrize(("tracking", "reported"), [(0, 0), (9, 1), (1000, 2), (1002, 3), (1003, 4)])
def test_only_what_the_tracking_mode_asks_for_is_sent(tracking, reported):
    events = [Mouse(1, 1, "left", action) for action in ("press", "release", "move")] + [Mouse(1, 1, None, "move")]
    sent = [bool(encode(event, Modes(mouse=tracking), XTERM)) for event in events]
    assert sent == [True] * reported + [False] * (4 - reported)


def test_what_a_terminal_cannot_say_is_not_sent():
    assert encode(Mouse(0, 223, "left", "press"), Modes(mouse=1000), XTERM) == b""
    assert encode(Resize(1, 1), APP, XTERM) == b""


@pytest.mark.parametrize(
    "mouse", [Mouse(0, 0, "top", "press"), Mouse(0, 0, "left", "click"), Mouse(-1, 0, None, "move")]
)
def test_a_wrong_mouse_event_is_refused(mouse):
    with pytest.raises(ValueError, match="mouse"):
        encode(mouse, SGR, XTERM)


def test_a_paste_is_bracketed_on_request_and_cannot_end_itself():
    assert encode(Paste("a\r\nb\n"), Modes(), XTERM) == b"a\rb\r"
    assert encode(Paste("a\x1b[20\x1b[201~1~b"), Modes(paste=True), XTERM) == b"\x1b[200~ab\x1b[201~"


@pytest.mark.parametrize(("source", "target"), list(product(TERMS, TERMS)))
def test_translated_keys_are_those_of_the_target(source, target):
    source, target = load(source), load(target)
    capabilities = "kcuu1 kcud1 kcub1 kcuf1 khome kend kpp knp kich1 kdch1 kbs kcbt kf1 kf2 kf3 kf4".split()
    shared = [name for name in capabilities if name in source.strings and name in target.strings]
    translator = Translator(source, target)
    assert [translator.feed(source.strings[name], APP) for name in shared] == [target.strings[name] for name in shared]


def test_translation_leaves_text_pastes_and_reports_alone():
    data = "é\r\n\x03\x1bx\x1b[200~\x7f\x1bOP\x1b[201~\x1b[12;40R\x1b]11;?\x07".encode() + b"\xff"
    assert Translator(XTERM, load("vt100")).feed(data, APP) == data


def test_translation_gives_the_mouse_form_that_the_app_asked_for():
    translator = Translator(XTERM, load("screen"))
    assert translator.feed(b"\x1b[<0;1;2M\x1b[<35;1;1M", Modes(mouse=1000)) == b'\x1b[M !"'


@pytest.mark.parametrize(
    ("term", "sent", "modes", "arrives"),
    [
        ("xterm", b"\x1b[1~\x1b[4~\x1b[11~\x1b[A", APP, b"\x1bOH\x1bOF\x1bOP\x1bOA"),
        ("screen", b"\x1bOH\x1b[F", APP, b"\x1b[1~\x1b[4~"),
        ("vt220", b"\x1b[1~\x1b[4~\x1b[H", APP, b"\x1b[1~\x1b[4~\x1b[H"),  # Find and Select, and no Home
        ("xterm", b'\x1b[M !"', Modes(mouse=1000, mouse_sgr=True), b"\x1b[<0;1;2M"),
    ],
)
def test_a_terminal_that_strays_from_its_own_entry_is_translated(term, sent, modes, arrives):
    assert Translator(load(term), load(term)).feed(sent, modes) == arrives


@pytest.mark.parametrize("term", TERMS)
def test_the_keys_of_an_entry_reach_an_app_of_the_same_entry_unchanged(term):
    terminfo = load(term)
    keys = [value for name, value in terminfo.strings.items() if name.startswith("k") and name != "kmous"]
    assert [Translator(terminfo, terminfo).feed(key, APP) for key in keys] == keys


def test_nothing_waits_between_the_same_entries():
    translator = Translator(XTERM, XTERM)
    pieces = [b"a\x1b", b"[", b"1~\x1b[200~x\x1b[2", b"01~\xc3", b"\xa9\x1b"]
    assert [translator.feed(piece, APP) for piece in pieces] == pieces
    assert (translator.expire(APP), translator.feed(b"\x1b[1~", APP)) == (b"", b"\x1bOH")


def test_the_keypad_of_putty_is_not_taken_for_function_keys():
    assert Translator(load("putty"), XTERM).feed(b"\x1bOl\x1bOQ\x1bOR\x1bOS\x1bOq", APP) == b"+/*-\x1bOq"


def test_translation_passes_on_a_lone_escape_at_once_and_only_once():
    translator = Translator(XTERM, load("linux"))
    assert translator.feed(b"\x1b", APP) == b"\x1b"
    assert (translator.expire(APP), translator.pending) == (b"", False)
    assert [translator.feed(key, APP) for key in (b"\x1b", b"k")] == [b"\x1b", b"k"]
