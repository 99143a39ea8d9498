"""The owner's terminal ends as it would have with nothing between it and the program, whatever happens on the way."""

import random
from math import inf

import pytest

from curseskit._delivery.console import Console, console
from curseskit._delivery.inbox import Inbox
from curseskit._delivery.notice import Notice
from curseskit._delivery.scheduler import FrameScheduler
from curseskit._delivery.session_io import SessionIO
from curseskit._delivery.viewer import Viewer
from curseskit._emulator import Emulator
from curseskit._frame import SHELL_MODES, Frame, Text
from curseskit._terminfo import load
from tests.core.emulator.noise import cells, noise
from tests.vterm import VTerm

XTERM = load("xterm-256color")


class Loop:
    """An event loop whose callbacks run when the test says so."""

    def __init__(self):
        self._due = []

    def call_later(self, _delay, callback, *arguments):
        handle = Handle(callback, arguments)
        self._due.append(handle)
        return handle

    def call_soon(self, callback, *arguments):
        return self.call_later(0, callback, *arguments)

    def run(self):
        for _ in range(10_000):
            if not self._due:
                return
            self._due.pop(0).run()
        pytest.fail("The loop never came to rest.")


class Handle:
    def __init__(self, callback, arguments):
        self.run = lambda: callback(*arguments)

    def cancel(self):
        self.run = lambda: None


class Link:
    behind = False

    def __init__(self, terminal):
        self.terminal, self.writes = terminal, []

    def write(self, data):
        self.writes.append(data)
        self.terminal.feed(data)


class Rig:
    def __init__(self, size=(4, 12), term="xterm-256color", kind=Emulator):
        self.loop, self.answers, self._kind = Loop(), [], kind
        self.scheduler = FrameScheduler(self.loop, inf)
        self.session_io = SessionIO(XTERM, size, Inbox(100), self.scheduler)
        self.owner = self.connect(term)
        self.console = Console(self.session_io, self.answers.append)

    def new_terminal(self):
        size = self.session_io.size
        return Emulator(*size, scrollback=10_000) if self._kind is Emulator else self._kind(*size)

    def connect(self, term="xterm-256color", owner=True):
        viewer = Viewer(Link(self.new_terminal()), load(term), self.session_io.size)
        self.scheduler.attach(viewer, owner=owner)
        self.loop.run()
        return viewer

    def reattach(self, term="xterm-256color"):
        self.scheduler.detach(self.owner)
        self.owner = self.connect(term)
        return self

    def prints(self, *pieces):
        for piece in pieces:
            self.console.write(piece if isinstance(piece, bytes) else piece.encode())
            self.scheduler.flush()
            self.loop.run()
        return self

    def set_behind(self, behind):
        self.owner.link.behind = behind
        self.scheduler.caught_up(self.owner)
        self.loop.run()

    def set_notice(self, text):
        self.owner.notice = text and Notice(text)
        self.scheduler.repaint(self.owner)
        self.loop.run()

    @property
    def terminal(self):
        return self.owner.link.terminal

    @property
    def sent(self):
        return b"".join(self.owner.link.writes).decode()

    def screen(self, viewer=None):
        frame = (viewer or self.owner).link.terminal.frame()
        return "|".join(frame.line(y).rstrip() for y in range(frame.size[0]))

    def hang_up(self):
        """What puts the terminal back."""
        count = len(self.owner.link.writes)
        self.scheduler.detach(self.owner)
        self.owner.restore()
        return b"".join(self.owner.link.writes[count:]).decode()


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(console, "CALM", 0)


SIXEL = '\x1bP0;1q"1;1;4;6#0;2;100;0;0#0' + "~" * 300_000 + "\x1b\\"
KITTY = "\x1b_Ga=T,f=100,m=1;" + "A" * 4096 + "\x1b\\\x1b_Gm=0;AAAA\x1b\\"


@pytest.mark.parametrize("term", ["xterm-256color", "tmux-256color", "xterm-kitty", "putty-256color"])
@pytest.mark.parametrize("screen", ["", "\x1b[?1049h"])
@pytest.mark.parametrize(
    "output",
    [
        "\x1b[4:3m\x1b[58:5:196m\x1b[38;2;1;2;3m\x1b[53mcurl\x1b[m",
        "\x1b[H\x1b[2J\x1b[3J\x1b[1;3r" + "line\r\n" * 9,
        "\x1b[?2026ha\x1b[?2026l\x1b[?2027h\x1b[?1016h\x1b[?5h\x1b[?5l",
        "\x1b[>1u\x1b[=3;2u\x1b[<u\x1b[>4;2m\x1b[?u\x1b[>c\x1b[>0q\x1b[?2026$p\x1b[16t\x1b[?2;1;0S\x1bP$qm\x1b\\",
        "\x1b]8;id=1;http://a/\ax\x1b]8;;\a\x1b]7;file:///\a\x1b]133;A\a\x1b]9;done\a\x1b]11;#000000\a\x1b]52;c;YQ==\a",
        "\x1b#6wide\x1b[1;1;2;2$z",
        pytest.param(SIXEL, id="sixel"),
        pytest.param(KITTY, id="kitty"),
        "\x1b]1337;File=name=YQ==;inline=1:AAAA\a",
    ],
)
def test_a_capable_terminal_gets_the_programs_own_bytes(term, screen, output):
    data = (screen + output).encode()
    rig = Rig(term=term).prints(*[data[at : at + 4093] for at in range(0, len(data), 4093)])
    assert rig.sent == screen + output


@pytest.mark.parametrize(
    "unsafe",
    [
        *["\x1b]52;c;?\a", "\x1b]5522;type=read;Lg==\a", "\x1b[?5522h", "\x1bPtmux;]52;c;?\a", "\x1b[21t", "\x1b[20t"],
        *[
            "\x1b[5i",
            "\x1b[8;9;9t",
            "\x1b[?3h",
            "\x1b[?2l",
            "\x05",
            "\x9b",
            "\x1b]50;?\a",
            "\x1b]1337;RequestUpload=x\a",
        ],
        *[
            "\x1b_Ga=T,t=f;L2V0Yw==\x1b\\",
            "\x1b_Gt=t;L3RtcA==\x1b\\",
            "\x1b]1337;File=name=YQ==:AAAA\a",
            "\x1b]P0000000",
        ],
        *["\x1b[<u", "\x1b[23;0t", "\x1bP$qrm -rf\x1b\\", "\x1bP@kitty-cmd{}\x1b\\", "\x1b]4;999;?\a"],
    ],
)
def test_nothing_reaches_beyond_the_window(unsafe):
    assert Rig().prints(f"a{unsafe}b").sent == "ab"


@pytest.mark.parametrize(
    ("output", "sent"),
    [
        ("\x1b(0lqk\x1b[1mx\x1b(Bx\x1b)0\x0eq\x0fq", "┌─┐\x1b[1m│x─q"),
        ("\x1b(0\x1b7\x1b(Bq\x1b8q", "\x1b7q\x1b8─"),
        ("1\x1b[m0\x1b[8b\r\n\x1b[3b\x1b[m\x1b[3b", "1\x1b[m000000000\r\n\x1b[m"),
        ("\x1b(0q\x1b[2b", "───"),
        ("\x1b[sa\x1b[u", "\x1b7a\x1b8"),
        ("\x1b[5`\x1b[2a\x1b[e\x1b[2E\x1b[0F\x1bE\x1b[2I", "\x1b[5G\x1b[2C\x1b[1B\r\x1b[2B\r\x1b[1A\r\n\t\t"),
        ("\x1b[?1000s\x1b[?1000;2h\x1b[?1000r", "\x1b[?1000h\x1b[?1000l"),
    ],
)
def test_what_mosh_or_putty_would_not_follow_is_said_another_way(output, sent):
    assert Rig().prints(output).sent == sent
    assert Rig().prints(*[bytes([byte]) for byte in output.encode()]).sent == sent


@pytest.mark.parametrize(
    ("output", "undoing"),
    [
        ("\x1b]2;Inbox\a", "\x1b]2;\a\x1b[23;0t"),
        ("\x1b[>1u\x1b[?1049h\x1b[>1u\x1b[>3u", "\x1b[<2u\x1b[?1049l\x1b[<1u"),
        ("\x1b[=1u", "\x1b[<1u"),
        ("\x1b[>4;2m\x1b[?2031h\x1b[?2026h", "\x1b[?2026l\x1b[>4m\x1b[?2031l"),
        ("\x1b]11;red\a\x1b]4;1;red;2;red\a\x1b]104;2\a", "\x1b]111\a\x1b]104;1\a"),
        ("\x1b]8;;http://a/\a\x1b[2;3r\x1b[?7l", "\x1b]8;;\x1b\\\x1b7\x1b[r\x1b8\x1b[?7h"),
        ("\x1b[?1049h\x1b[1;4r\x1b[?1049l", "\x1b7\x1b[r\x1b8"),
        ("\x1b]9;4;1;50\a", "\x1b]9;4;0\a"),
        ("\x1b[?1049h\x1b[22;0;0t\x1b]2;x\a\x1b[>1u\x1b[<u\x1b[23;0;0t\x1b[?1049l", ""),
    ],
)
def test_whatever_was_set_is_put_back(output, undoing):
    assert Rig().prints(output).hang_up() == undoing + "\x1b(B\x1b[m"


def test_a_terminal_of_eight_colours_gets_the_nearest():
    assert Rig(term="xterm").prints("\x1b[38;5;196mred").sent == "\x1b[31mred"


def test_a_terminal_that_cannot_erase_in_colour_gets_blanks():
    rig = Rig(term="screen-256color").prints("\x1b[?1049h\x1bP$qm\x1b\\\x1b[44m\x1b[2J", "\x1b[2H\x1b[41m\x1b[K")
    assert rig.sent.count(" " * 11) == 5
    assert "\x1bP" not in rig.sent
    assert rig.prints("\x1b[m\x1b[?1049l\x1b[4:3mback").sent.endswith("\x1b[?1049l\x1b[4:3mback")


def test_the_emulator_is_not_even_made_for_a_program_that_writes_little():
    rig = Rig().prints("\x1b[?1049h", *["\x1b[Hframe"] * 100)
    assert rig.console._painter._emulator is None
    assert len(rig.owner.link.writes) == 101


@pytest.mark.parametrize("screen", ["\x1b[?1049h", "\x1b[H\x1b[2J"])
def test_a_link_that_is_behind_is_spared_the_pictures_in_between_but_no_image(screen):
    rig = Rig().prints(screen, "\x1b[2H\x1b[4:3;38;2;1;2;3m")
    rig.set_behind(True)
    rig.prints(*[f"\x1b[H{n}" for n in range(500)], KITTY, "\x1b[Hdone")
    assert not rig.scheduler.congested
    rig.set_behind(False)
    assert (rig.screen(), rig.sent.count(KITTY), "250" in rig.sent) == ("done|||", 1, False)
    style = rig.terminal.frame().cell(0, 0)[1]
    assert (style.underline, style.fg & 0xFFFFFF) == ("4:3", 0x010203)


def test_a_new_terminal_gets_the_main_screen_and_all_settings_beneath_the_picture():
    rig = Rig().prints("earlier\r\n\x1b]11;red\a\x1b[?1049h\x1b[>1u\x1b[?2031hpage").reattach()
    assert rig.screen() == "|page||"
    assert all(setting in rig.sent for setting in ("\x1b]11;red\a", "\x1b[>1u", "\x1b[?2031h"))
    assert rig.prints("\x1b[?1049llater").screen() == "earlier|later||"


def test_the_emulator_answers_only_when_no_terminal_can():
    rig = Rig().prints("ab\x1b[5n")
    rig.scheduler.detach(rig.owner)
    rig.prints("\x1b[6n")
    assert (rig.sent, rig.answers) == ("ab\x1b[5n", [b"\x1b[1;3R"])


def drawn(line):
    return Frame((line.ljust(12), *[" " * 12] * 3), ("\0" * 12,) * 4)


def test_curses_takes_the_screen_from_printed_text_and_gives_it_back():
    rig = Rig().prints("\x1b[4:3m\x1b[?7lone\r\n")
    rig.console.show(drawn("app"))
    assert rig.prints("\x1b[2;3H" + KITTY, "\x1b[>1u").screen() == "app|||"
    assert rig.sent.replace("\x1b[2;3H", "").endswith(KITTY + "\x1b[>1u")
    rig.console.leave()
    assert rig.prints("\x1b[4:5mtwo").screen() == "one|two||"
    assert rig.sent.endswith("\x1b[4:5mtwo")
    assert "\x1b[<1u" in rig.hang_up()


def test_what_a_program_leaves_set_is_put_back_before_the_app_goes_on():
    rig = Rig().prints("one\x1b[?1049h\x1b[?1000h\x1b[7m\x1b[>1u")
    rig.console.close()
    rig.scheduler.write(Text(b" two"))
    rig.prints("")
    frame = rig.terminal.frame()
    assert (rig.screen(), frame.modes, frame.cell(0, 4)[1].attrs) == ("one two|||", SHELL_MODES, 0)
    assert rig.hang_up() == ""


PIECES = [
    "word ", "word ", "x" * 19, "日本", "e\u0301", "\r\n", "\r\n", "line\r\n" * 5, "\r", "\t", "\x1bM", "\x1b7",
    "\x1b8", "\x1b[K", "\x1b[1K", "\x1b[J", "\x1b[2C", "\x1b[A", "\x1b[B", "\x1b[2P", "\x1b[3@", "\x1b[2X", "\r\x1b[L",
    "\r\x1b[M", "\x1b[31m", "\x1b[44m", "\x1b[1m", "\x1b[4m", "\x1b[38;2;1;2;3m", "\x1b[m", "\x1b[m", "\x1b(0q\x1b(B",
    "z\x1b[3b", "\x1b[H\x1b[2J", "\x1b[H\x1b[J", "\x1b[2J", "\x1b[H", "\x1b[2;3H", "\x1b[5;1H", "\x1b[3;20H", "\x1b[S",
    "\x1b[T", "\x1b[2;4r", "\x1b[1;3r", "\x1b[r", "\x1b[r", "\x1b[4h", "\x1b[4l", "\x1b[4l", "\x1b[?7l", "\x1b[?7h",
    "\x1b[?7h", "\x1b[?25l", "\x1b[?25h", "\x1b[?2004h", "\x1b[?1h\x1b=", "\x1b[?1l\x1b>", "\x1b[?1000h", "\x1b[?1000l",
    "\x1b[5n", "\x1b[?2026h", "\x1b[?2026l", "\x1b]2;title\a", "\x1b]8;;http://a/\a", "\x1b]8;;\a", "\x1b[>1u",
    "\x1b_Ga=T;AAAA\x1b\\",
]  # fmt: skip
#: libvterm differs from xterm at the right edge, in wide characters, in margins and in the cursor that it saves. It
#: also erases with an underline, inserts one cell for a run of text, and prints kitty's images.
NOT_FOR_VTERM = [
    "x" * 19, "日本", "\x1b7", "\x1b8", "\x1b[3;20H", "\x1b[A", "\x1b[B", "\x1b[?7l", "\t", "e\u0301", "\x1b[4m",
    "\x1b[4h", "\x1b_Ga=T;AAAA\x1b\\",
]  # fmt: skip
PLAINER = [piece for piece in PIECES if piece not in NOT_FOR_VTERM]


def random_output(rng, pieces):
    """Visits to the alternate screen, with other output around them."""
    parts = []
    for _ in range(rng.randint(1, 3)):
        parts += rng.choices(pieces, k=rng.randint(0, 25))
        parts += ["\x1b[r\x1b[?1049h\x1b[H\x1b[2J", *rng.choices(pieces, k=rng.randint(0, 60)), "\x1b[r\x1b[?1049l"]
    return "".join(parts[: rng.randint(len(parts) // 2, len(parts))]).encode()


def cut_anywhere(rng, data):
    while data:
        cut = rng.choice([1, 2, 3, 5, 9, 17, 40])
        yield data[:cut]
        data = data[cut:]


def looks(terminal):
    frame = terminal.frame()
    # Of a plain blank, only the background can be seen.
    seen = [[cell if cell[0] != " " or cell[1].attrs & ~BOLD else cell[1].bg for cell in row] for row in cells(frame)]
    return seen, frame.cursor, frame.modes, frame.alternate, frame.title


BOLD = 1 << 21
#: What is printed after the comparison, to bring out a pen, margins or a pending wrap that differ.
PROBE = b"\x18probe\r\n\n\n\n\n\nend"


@pytest.mark.parametrize(
    ("kind", "pieces", "cols"), [(Emulator, PIECES, 20), (VTerm, PLAINER, 150)], ids=["ours", "vterm"]
)
@pytest.mark.parametrize("seed", range(6))
def test_going_from_bytes_to_frames_and_back_changes_nothing(kind, pieces, cols, seed):
    rng, skipped = random.Random(seed), 0
    for _ in range(25):
        rig = Rig((5, cols), kind=kind)
        direct, output = rig.new_terminal(), random_output(rng, pieces)
        for terminal in (direct, rig.terminal):
            terminal.feed(b"mine\r\n$ ")
        if rng.random() < 0.3:
            rig.connect(owner=False)
        for piece in cut_anywhere(rng, output):
            if rng.random() < 0.15:
                rig.set_behind(not rig.owner.link.behind)
            elif rng.random() < 0.1:
                rig.set_notice(rng.choice([None, "notice"]))
            rig.prints(piece)
        rig.set_behind(False)
        rig.set_notice(None)
        for more in (output, PROBE):
            direct.feed(more)
            assert looks(rig.terminal) == looks(direct), output
            rig.prints(PROBE)
        if kind is Emulator:
            direct.feed(PROBE)
            assert rig.terminal.scrollback == direct.scrollback
        skipped += "notice" in rig.sent
    assert skipped > 5


@pytest.mark.parametrize("term", ["xterm-256color", "tmux-256color", "screen-256color"])
@pytest.mark.parametrize("seed", range(3))
def test_a_terminal_that_attaches_at_any_byte_ends_as_one_that_saw_it_all(term, seed):
    rng = random.Random(seed)
    pieces = [piece for piece in PIECES if "title" not in piece]
    for _ in range(25):
        rig = Rig((5, 20)).prints("\x1b[?1049h")
        direct, output = rig.new_terminal(), "".join(rng.choices(pieces, k=60)).encode()
        for piece in cut_anywhere(rng, output):
            if rng.random() < 0.1:
                rig.reattach(term)
            rig.prints(piece)
        direct.feed(b"\x1b[?1049h" + output + PROBE)
        assert looks(rig.prints(PROBE).terminal) == looks(direct), output


@pytest.mark.parametrize("seed", range(6))
async def test_noise_at_any_size_is_harmless_and_the_terminal_is_put_back(seed):
    rng = random.Random(seed)
    for _ in range(12):
        rig = Rig(term=rng.choice(["xterm-256color", "xterm", "screen", "linux"]))
        for _ in range(30):
            match rng.randrange(12):
                case 0:
                    rig.console.show(drawn(str(rng.random())[:12]))
                case 1:
                    rig.console.leave()
                case 2:
                    rig.session_io.size = size = rng.randint(1, 6), rng.randint(1, 14)
                    rig.terminal.resize(*size)
                    rig.owner.resize(size)
                    rig.console.resize()
                case 3:
                    rig.set_behind(not rig.owner.link.behind)
                case 4:
                    rig.set_notice(rng.choice([None, "notice"]))
                case 5:
                    rig.reattach()
                case _:
                    rig.prints(noise(rng, 12))
        rig.hang_up()
        board, frame = rig.terminal.board, rig.terminal.frame()
        assert (frame.modes, frame.alternate, frame.colors) == (SHELL_MODES, False, ())
        assert (board.has_margins, board.synchronized, board.pen, board.writing.start) == (False, False, "", "")
