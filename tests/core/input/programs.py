"""Seeded random programs of input calls, as steps for the oracle."""

from curseskit._terminfo import FLAG_NAMES, NUMBER_NAMES, STRING_NAMES, load

TERMS = ["xterm-256color", "vt100", "linux", "screen-256color", "tmux-256color"]
START = ["w = curses.initscr()", "curses.set_escdelay(1)", "curses.mouseinterval(1)", "w.nodelay(True)"]

_TEXT = [b"a", b"hello", b"\r", b"\n", b"\t", b"\x7f", b"\b", b"\x01", b"\x15", b"\0", b"\x1b", b"\x1bx", b"\x1b["]
_TEXT += [b"\x1b[99~"]
_MULTIBYTE = [text.encode() for text in ("é", "€", "e\u0301", "𝒜")]
_MODES = ["cbreak()", "nocbreak()", "raw()", "noraw()", "cbreak(False)", "raw(0)", "halfdelay(1)", "echo()", "noecho()"]
_MODES += ["nl()", "nonl()", "qiflush()", "noqiflush()", "intrflush(False)", "intrflush(True)", "savetty()"]
_MODES += ["resetty()", "def_prog_mode()", "def_shell_mode()", "reset_prog_mode()", "reset_shell_mode()", "endwin()"]
_MODES += ["doupdate()", "initscr()"]
_EVENT = """def event():
    key = w.getch()
    try:
        return curses.getmouse() if key == curses.KEY_MOUSE else key
    except curses.error:
        return 'none'
"""


def _function_keys(term):
    strings = load(term).strings
    return [strings[name] for name in sorted(strings.keys() - {"kmous", "kspd"}) if name[0] == "k"]  # kspd is Ctrl-Z


def modes(random, term):
    """What each call leaves in the terminal driver."""
    steps = [*START, "w.refresh()", "curses.savetty()"]
    for _ in range(12):
        steps += [f"curses.{random.choice(_MODES)}", "driver()"]
    return steps


def keys(random, term):
    """Typing, pushing back and reading in every way, with and without echo and the keypad."""
    steps = [*START, "curses.cbreak()", "v = curses.newwin(3, 9, 2, 2)", "v.timeout(0)", "p = curses.newpad(3, 9)"]
    steps += ["p.nodelay(1)", "w.keypad(True)"]
    read = random.choice(["getch", "getkey", "get_wch"])
    # ncurses draws rubbish after echoing part of a character, so only get_wch meets whole ones with echo on.
    may_echo = read == "get_wch" or random.random() < 0.5
    text = _TEXT + _MULTIBYTE if read == "get_wch" or not may_echo else _TEXT
    steps.append(f"curses.echo({may_echo})")
    for _ in range(25):
        window, flag = random.choice("wwwvvp"), random.random() < 0.6
        typed = b"".join(random.choice(random.choice([text, _function_keys(term)])) for _ in range(2))
        steps.append(
            random.choice([
                *[f"send({typed!r})"] * 3,
                *[f"[{window}.{read}() for _ in range({random.randint(1, 6)})], rows({window})"] * 5,
                f"{window}.{read}({random.randint(0, 3)}, {random.randint(0, 9)}), rows({window})",
                f"{window}.{random.choice(['keypad', 'scrollok'])}({flag})",
                random.choice([f"curses.echo({flag and may_echo})", f"curses.nl({flag})", "curses.raw()"]),
                f"curses.ungetch({random.choice([65, 13, 27, 259, 410])})",
                f"curses.unget_wch({random.choice('xé世')!r})",
                random.choice(["curses.flushinp()", f"curses.meta({flag})"]),
            ])
        )  # fmt: skip
    return steps


def lines(random, term):
    """getstr's editor, and getch when it reads through that editor."""
    steps = [*START, "curses.cbreak()", "v = curses.newwin(3, 9, 2, 2)", "v.timeout(0)"]
    strings = load(term).strings
    pieces = [b"a", b"bc", b"hello ", b"0123456789", b"\x7f", b"\x7f", b"\x15", b"\x01", b"\t", b"\b"]
    pieces += [strings[name] for name in ("kcub1", "kbs", "kcuu1", "kcud1")]
    for _ in range(5):
        window, flag = random.choice("wv"), random.random() < 0.7
        typed = b"".join(random.choices(pieces, k=random.randint(0, 6))) + random.choice([b"\r", b"\n", b"\r", b""])
        y, x, most = random.randint(0, 3), random.randint(0, 8), random.randint(0, 12)
        arguments = random.choice(["", f"{most}", f"{y}, {x}", f"{y}, {x}, {most}"])
        steps.append(
            random.choice([f"{window}.keypad", f"{window}.scrollok", "curses.echo", "curses.nl"]) + f"({flag})"
        )
        steps += [f"send({typed!r})"]
        if random.random() < 0.25:
            steps += ["curses.nocbreak()", f"[{window}.getch() for _ in range(4)]", "curses.cbreak()"]
        else:
            steps += [f"{window}.getstr({arguments})"]
        steps += [f"rows({window}), driver()", "curses.flushinp()"]
    return steps


def _report(term, button, x, y, released):
    if load(term).strings.get("kmous") == b"\x1b[<":
        return b"\x1b[<%d;%d;%d%s" % (button, x + 1, y + 1, b"m" if released else b"M")
    return b"\x1b[M" + bytes([32 + (button | 3 if released else button), 33 + x, 33 + y])


def mouse(random, term):
    """Clicks, double clicks, drags and the wheel, under many masks."""
    steps = [*START, "curses.raw()", "curses.noecho()", "w.keypad(True)"]
    # ncurses waits for ever after a gesture that the mask drops, so each gesture here ends in an event of the mask.
    used, only_clicks = random.choice([0, 0, 1, 2]), random.random() < 0.3
    kinds = ["PRESSED", "RELEASED", "CLICKED", "DOUBLE_CLICKED", "TRIPLE_CLICKED"]
    kinds = kinds[2 : random.randint(3, 5)] if only_clicks else kinds[: random.randint(2, 5)]
    names = [f"BUTTON{used + 1}_{kind}" for kind in kinds]
    names += random.sample(["BUTTON4_PRESSED", "BUTTON5_PRESSED", "REPORT_MOUSE_POSITION"], random.randint(0, 3))
    mask = " | ".join(f"curses.{name}" for name in names)
    steps += [f"curses.mousemask({random.choice(['curses.ALL_MOUSE_EVENTS', '-1', mask, mask, mask])})", _EVENT]
    for _ in range(4):
        button, x, y = used + random.choice([0, 0, 4, 8, 16]), random.randint(0, 20), random.randint(0, 7)
        press, release = _report(term, button, x, y, False), _report(term, button, x, y, True)
        moved = _report(term, button + 32, x + 1, y, False)
        elsewhere = _report(term, button, x + 1, y, True)
        wheel = _report(term, random.choice([64, 65]), x, y, False)
        click = press + release
        gestures = [
            [click],
            [click * 2],
            [click * 3],
            [click * 4],
            [wheel],
            [wheel * 2],
            [click + b"k"],
            [click + wheel],
        ]
        if not only_clicks:
            gestures += [[press, release], [press + elsewhere], [press + moved + elsewhere], [press, moved, elsewhere]]
        for burst in random.choice(gestures):
            steps += [f"send({burst!r})", "event()", "event()", "event()"]
    return steps


def whole_entry(term):
    """Every key of a terminal, and all that an app can ask about it."""
    entry = load(term)
    names = sorted({*FLAG_NAMES, *NUMBER_NAMES, *STRING_NAMES, *entry.flags, *entry.numbers, *entry.strings})
    steps = [*START, "curses.raw()", "curses.noecho()", "w.keypad(True)"]
    steps += [f"curses.{name}()" for name in "termname longname termattrs has_ic has_il baudrate erasechar".split()]
    steps += [f"[curses.{ask}(name) for name in {names}]" for ask in ("tigetflag", "tigetnum", "tigetstr")]
    steps += ["[curses.keyname(key) for key in range(700)]", "[key for key in range(1, 700) if curses.has_key(key)]"]
    steps += ["[curses.unctrl(key) for key in range(300)]"]
    steps += [f"send({sequence!r}), list(iter(w.getch, -1))" for sequence in _function_keys(term)]
    return [*steps, "curses.mousemask(-1)"]
