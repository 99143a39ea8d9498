import pytest

from curseskit import Key, Mouse, Paste
from curseskit._keys import MAX_PASTE, Decoder
from curseskit._keys.scanner import MAX_SEQUENCE, PASTE_PATIENCE, SEQUENCE_PATIENCE
from curseskit._terminfo import Terminfo, load
from tests.core.keys.typing_at import TERMS, XTERM, decode

CASES = {
    b"aA 1+": ["a", "A", "space", "1", "+"],
    b"\r\n\t\x7f": ["enter", "enter", "tab", "backspace"],
    b"\0\x01\x03\x1a\x1c\x1f": ["ctrl+space", "ctrl+a", "ctrl+c", "ctrl+z", "ctrl+\\", "ctrl+_"],
    "é世😀e\u0301".encode(): ["é", "世", "😀", "e", "\u0301"],
    # ESC, alone and as Alt
    b"\x1b": ["escape"],
    b"\x1b\x1b": ["escape", "escape"],
    b"\x1b\x1b[A": ["escape", "up"],
    b"\x1bx\x1bX\x1b\r\x1b\x7f\x1b\x01": ["alt+x", "alt+X", "alt+enter", "alt+backspace", "ctrl+alt+a"],
    "\x1bé".encode(): ["alt+é"],
    b"\x1b[": ["alt+["],
    b"\x1bO": ["alt+O"],
    b"\x1bPa\x1b]x\x1b_a": ["alt+P", "a", "alt+]", "x", "alt+_", "a"],
    # Function keys, in either cursor mode and whatever the entry says
    b"\x1b[A\x1bOB\x1b[C\x1bOD": ["up", "down", "right", "left"],
    b"\x1b[H\x1bOF\x1b[1~\x1b[4~\x1b[7~\x1b[8~": ["home", "end"] * 3,
    b"\x1b[2~\x1b[3~\x1b[5~\x1b[6~\x1b[Z": ["insert", "delete", "pageup", "pagedown", "shift+tab"],
    b"\x1bOP\x1b[11~\x1b[[A\x1b[15~\x1b[24~": ["f1", "f1", "f1", "f5", "f12"],
    b"\x1b[1;2R\x1b[1;5A\x1b[3;3~\x1b[1;8H": ["shift+f3", "ctrl+up", "alt+delete", "ctrl+alt+shift+home"],
    b"\x1bO5P\x1b[a\x1bOd\x1b[3$\x1b[5^": ["ctrl+f1", "shift+up", "ctrl+left", "shift+delete", "ctrl+pageup"],
    b"\x1bOM\x1bOp\x1bOy\x1bOk": ["enter", "0", "9", "+"],
    b"\x1b[27;5;13~\x1b[13;2u\x1b[97;6u\x1b[97;2u": ["ctrl+enter", "shift+enter", "ctrl+shift+a", "A"],
    b"\x1b[97;1:3u\x1b[57400u\x1b[1;65A": ["1", "up"],  # kitty: a release, the keypad, Caps Lock
    b"\x1b[27u\x1b[57419u\x1b[57424;2u\x1b[57427~\x1b[57376u": ["escape", "up", "shift+end", "begin", "f13"],
    b"\x1b[51:35;4u\x1b[1089::99;5u\x1b[1089::99;3u": ["alt+#", "ctrl+c", "alt+\u0441"],  # kitty: other layouts
    b"\x1b[I\x1b[Oa": ["a"],  # Focus reports make no event until they are asked for.
    # The mouse
    b"\x1b[<0;11;4M\x1b[<0;11;4m": [Mouse(3, 10, "left", "press"), Mouse(3, 10, "left", "release")],
    b"\x1b[<34;500;300M\x1b[<35;1;1M": [Mouse(299, 499, "right", "move"), Mouse(0, 0, None, "move")],
    b"\x1b[<85;1;1M": [Mouse(0, 0, "wheel_down", "press", frozenset({"ctrl", "shift"}))],
    b'\x1b[M"\xff!\x1b[M#\xff!': [Mouse(0, 222, "right", "press"), Mouse(0, 222, "right", "release")],
    b"\x1b[M \xc3\xa9": [Mouse(136, 162, "left", "press")],  # looks like UTF-8
    b"\x1b[33;5;6M": [Mouse(5, 4, "middle", "press")],
    b"\x1b[M \0!a\x1b[<0;0;0Mb\x1b[<999;1;1Mc": ["a", "b", "c"],
    # Pastes
    b"a\x1b[200~x\r\ny\rz\x1b[A\x03\x1b[201~b": ["a", Paste("x\ny\nz\x1b[A\x03"), "b"],
    b"\x1b[200~\x1b[201~\x1b[201~": [Paste("")],
    b"\x1b[200~\x1b[200~\x1b[20\xff\xc3\xa9\x1b[201~": [Paste("\x1b[200~\x1b[20é")],
    b"\x1b[200~cut\x1b[20": [Paste("cut\x1b[20")],
    # Reports and unknown sequences
    b"\x1b[I\x1b[Oa\x1b[12;40Rb\x1b[?62;22cc\x1b[?2026;2$yd\x1b[99~e": ["a", "b", "c", "d", "e"],
    b"\x1b]11;rgb:00/00/00\x07a\x1b]10;?\x1b\\b\x1bP>|xterm\x1b\\c\x1b_Gi=1;OK\x1b\\d": ["a", "b", "c", "d"],
    b"\x1b]11;cut\x1b[A\x1b[1;\x03": ["up", "ctrl+c"],
    b"\x1b[" + b"1;" * 100 + b"ma": ["a"],
    b"\x1b[1114112u\x1b[55296u\x1b[27;5~\x1b[1;999Aa": ["a"],
    # Bytes that are not UTF-8
    b"\xffa\x80b\xc3c\xe4\xb8d\xe4\xb8\x1b[A\xc3\xc3\xa9": ["a", "b", "c", "d", "up", "é"],
    b"\xc0\xafa\xed\xa0\x80b\xf4\x90\x80\x80c\xe0\x80\x80d\xc2\x9be": ["a", "b", "c", "d", "e"],
    b"\x1b\xffa": ["escape", "a"],
}


@pytest.mark.parametrize("data", CASES, ids=lambda data: repr(data)[2:40])
def test_bytes_give_the_same_events_however_they_are_split(data):
    assert decode(data) == CASES[data]
    assert decode(*[bytes([byte]) for byte in data]) == CASES[data]
    for cut in range(len(data)):
        assert decode(data[:cut], data[cut:]) == CASES[data]


@pytest.mark.parametrize("term", TERMS)
def test_the_keys_of_an_entry_have_their_names(term):
    names = {"kcuu1": "up", "kcud1": "down", "kcub1": "left", "kcuf1": "right", "khome": "home", "kend": "end"}
    names |= {"kpp": "pageup", "knp": "pagedown", "kich1": "insert", "kdch1": "delete", "kbs": "backspace"}
    names |= {"kcbt": "shift+tab", "kLFT": "shift+left", "kRIT5": "ctrl+right", "kent": "enter"}
    names |= {f"kf{number}": f"f{number}" for number in range(1, 5 if term == "vt100" else 13)}
    strings = load(term).strings
    present = [capability for capability in names if capability in strings]
    assert len(present) >= 9
    assert decode(*[strings[capability] for capability in present], term=term) == [names[each] for each in present]


def test_an_entry_comes_before_the_common_forms():
    keys = {"kf1": b"\x1b[M", "kf42": b"\x1b[[", "kcuu1": b"\x9bA", "khome": b"\x01H\r", "kend": b"\xe0O"}
    decoder = Decoder(Terminfo("odd", "", frozenset(), {}, keys))
    events = decoder.feed(b"a".join(keys.values()) + "\x01b\u0800".encode())
    assert [key.name for key in events] == [
        "f1",
        "a",
        "f42",
        "a",
        "up",
        "a",
        "home",
        "a",
        "end",
        "ctrl+a",
        "b",
        "\u0800",
    ]


def test_control_h_is_backspace_only_where_the_entry_says_so():
    assert decode(b"\b\x7f", term="vt100") == ["backspace", "backspace"]
    assert decode(b"\b\x7f", term="linux") == ["ctrl+h", "backspace"]


def test_a_key_has_the_text_that_it_types():
    keys = Decoder(XTERM).feed("aA é\r\t\x7f\x01\x1bx\x1b[A\x1bOq".encode())
    assert [key.text for key in keys] == ["a", "A", " ", "é", "", "", "", "", "", "", "1"]
    assert keys[0] == Key("a")


def test_a_lone_escape_waits_for_one_delay():
    decoder = Decoder(XTERM)
    assert decoder.feed(b"a\x1b") == [Key("a")]
    assert decoder.pending
    assert decoder.expire() == [Key("escape")]
    assert not decoder.pending
    assert decoder.feed(b"x") == [Key("x")]


@pytest.mark.parametrize(
    ("start", "rest", "event"),
    [
        (b"\x1b[1;", b"5A", "ctrl+up"),
        (b"\xe4\xb8", b"\x96", "世"),
        (b"\x1b[<0;1", b";1M", Mouse(0, 0, "left", "press")),
    ],
)
def test_what_has_clearly_begun_survives_a_slow_link(start, rest, event):
    assert decode(start, *[None] * (SEQUENCE_PATIENCE - 1), rest) == [event]


@pytest.mark.parametrize("start", [b"\x1b[1;", b"\xe4\xb8", b"\x1b]11;rgb", b"\x1b[" + b"1" * 99])
def test_a_cut_sequence_does_not_eat_a_key_typed_later(start):
    assert decode(start, None, b"q") == ["q"]


def test_a_paste_survives_a_stall_and_one_that_never_ends_gives_the_keys_back():
    stall = [None] * (PASTE_PATIENCE - 1)
    assert decode(b"\x1b[200~a", *stall, b"b" * 20, *stall, b"c\x1b[201~") == [Paste("a" + "b" * 20 + "c")]
    assert decode(b"\x1b[200~a", *stall, b"q", None, b"q") == [Paste("aq"), "q"]


def test_a_megabyte_paste_is_one_event():
    text = "héllo, 世界\n" * 70_000
    data = b"\x1b[200~" + text.replace("\n", "\r").encode() + b"\x1b[201~"
    assert len(data) > 1 << 20
    assert decode(*[data[at : at + 4093] for at in range(0, len(data), 4093)]) == [Paste(text)]


@pytest.mark.parametrize("seam", ["😀", "\r\n"])
def test_a_longer_paste_comes_in_whole_pieces(seam):
    text = "a" * (MAX_PASTE - 1) + seam + "z"
    first, second = decode(b"\x1b[200~" + text.encode() + b"\x1b[201~")
    assert len(first.text) <= MAX_PASTE
    assert first.text + second.text == text.replace("\r\n", "\n")


def test_many_pastes_in_one_packet():
    assert decode(b"\x1b[200~x\x1b[201~" * 2000) == [Paste("x")] * 2000


@pytest.mark.parametrize("start", [b"\x1b[", b"\x1b[<", b"\x1bO", b"\x1b]1", b"\x1bP1", b"\x1b_G"])
def test_an_endless_sequence_is_not_kept(start):
    decoder = Decoder(XTERM)
    decoder.feed(start)
    for _ in range(50):
        decoder.feed(b"1" * 1000)
    assert len(decoder.unread()) <= MAX_SEQUENCE


@pytest.mark.parametrize("start", [b"\x1b", b"\x1b[1;", b"\xe4", b"\x1b[200~ab\x1b[2"])
def test_unread_bytes_can_go_to_another_reader(start):
    decoder = Decoder(XTERM)
    decoder.feed(start)
    assert decoder.unread() == start
    assert decoder.feed(b"q") == [Key("q")]
