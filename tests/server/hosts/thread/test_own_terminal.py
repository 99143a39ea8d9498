"""The terminal as a file, by the standard streams and by every way of opening it, against a real process."""

import os

import pytest

PROBES = """
import io, os, sys
def probe(stream):
    layers = [stream, *filter(None, [getattr(stream, "buffer", None)])]
    layers += filter(None, [getattr(layers[-1], "raw", None)])
    results = [isinstance(layers[-1], io.FileIO), [type(each).__name__ for each in layers[:-1]]]
    for it in layers:
        other_way = "it.write('x' if it is stream and len(layers) == 3 else b'x')" if it.readable() else "it.read(1)"
        for code in (
            "str(it.name).rstrip('0123456789')", "it.mode", "it.closefd", "it.encoding.lower()", "it.errors",
            "it.line_buffering", "it.write_through", "it.newlines", "it.isatty()", "it.readable()", "it.writable()",
            "it.seekable()", "it.seek(0)", "it.tell()", "it.truncate(0)", "it.truncate()", "it.write(1)", "it.flush()",
            other_way, "os.isatty(it.fileno())", "os.lseek(it.fileno(), 0, 0)",
        ):
            results.append(attempt(code, it=it, stream=stream, layers=layers))
    return results
def attempt(code, **names):
    try:
        return code, eval(code, globals() | names)
    except Exception as error:
        return code, type(error).__name__, getattr(error, "errno", None)
"""
OPENINGS = [
    "open('/dev/tty', 'w')",
    "open(file=b'/dev//./tty', mode='a', encoding='latin-1', buffering=4096)",
    "pathlib.Path('/dev/tty').open()",
    "open(link, 'rb')",
    "open('/dev/tty', 'r+b', 0)",
    "open('/dev/tty', 'w', opener=os.open)",
    "open(os.ttyname(0), 'wb')",
    "open('/dev/stderr', 'w')",
    "open(1, 'w', closefd=False)",
    "io.FileIO('/dev/tty', 'w')",
    "io.FileIO(0, closefd=False)",
    "io.FileIO(os.open('/dev/tty', os.O_RDWR), 'w+')",
    "os.fdopen(os.open('tty', os.O_RDONLY, dir_fd=os.open('/dev', os.O_RDONLY)))",
]


async def results_of(both, tmp_path, source):
    """What a script puts in its list `results`, as a process and hosted."""
    pair = await both(
        f"{PROBES}\nresults = []\n{source}\n"
        "import pathlib\n"
        f"name = 'hosted' if os.getpid() == {os.getpid()} else 'real'\n"
        f"pathlib.Path({str(tmp_path)!r}, name).write_text('\\n'.join(map(repr, results)))"
    )
    await pair.end(0)
    return [(tmp_path / name).read_text().splitlines() for name in ("hosted", "real")]


@pytest.mark.parametrize("variables", [{}, {"PYTHONUNBUFFERED": "1"}, {"PYTHONIOENCODING": "latin-1:replace"}], ids=str)
async def test_attributes_and_errors_of_the_standard_streams(both, tmp_path, monkeypatch, variables):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    source = "for stream in sys.stdin, sys.stdout, sys.stderr: results += probe(stream)"
    hosted, real = await results_of(both, tmp_path, source)
    assert hosted == real
    assert "('it.truncate(0)', 'OSError', 22)" in hosted


async def test_every_way_of_opening_the_terminal(both, tmp_path):
    (tmp_path / "link").symlink_to("/dev/tty")
    source = f"""
import pathlib
link = {str(tmp_path / "link")!r}
for code in {OPENINGS}:
    with eval(code) as stream:
        results += [(code, result) for result in probe(stream)]
        if stream.writable():
            stream.write("ready\\n" if isinstance(stream, io.TextIOBase) else b"ready\\n")
    results += [attempt(f"it.{{name}}()", it=stream) for name in ("fileno", "isatty", "seekable", "tell", "flush")]
for mode in "'r+'", "'x'", "'w', 0", "'rw'", "closefd=False":
    results.append(attempt(f"open('/dev/tty', {{mode}})"))
"""
    hosted, real = await results_of(both, tmp_path, source)
    assert hosted == real


async def test_reading_dev_tty(both):
    pair = await both("""
        import io, os, select, termios, tty
        with open("/dev/tty") as terminal:
            print("line?")
            print("got", terminal.readline().strip())
            number = terminal.fileno()
        quick = os.open("/dev/tty", os.O_RDONLY | os.O_NONBLOCK)
        print("closed", quick == number, "empty", io.FileIO(quick, closefd=False).read(1), os.get_blocking(0))
        os.set_blocking(0, False)
        slow = os.open("/dev/tty", os.O_RDONLY)
        tty.setcbreak(slow)
        try:
            print("key?")
            print("got", os.read(slow, 1))
            io.FileIO(slow).read(1)
        except KeyboardInterrupt:
            print("interrupted")
    """)
    await pair.play((None, "line?"), ("abc\r", "got abc\nclosed True empty None True\nkey?"), ("k", "got b'k'"))
    await pair.send("\x03")
    await pair.end(0, "interrupted")


async def test_getpass_can_be_interrupted_and_needs_no_process(both, caplog):
    pair = await both("""
        import getpass
        try:
            print(len(getpass.getpass("secret: ")), "letters")
            getpass.getpass("again: ")
        except KeyboardInterrupt:
            print("interrupted")
    """)
    await pair.play((None, "secret:"), ("hunter2\r", "secret:\n7 letters\nagain:"))
    await pair.send("\x03")
    await pair.end(0, "interrupted")
    assert "needs_exec" not in caplog.text


async def test_other_files_and_classes_derived_from_file_io_are_ordinary(both):
    pair = await both("""
        import io
        class Own(io.FileIO): pass
        with io.FileIO(__file__) as plain, Own(__file__) as own, open(__file__, "rb", 0) as opened:
            print([isinstance(each, kind) for each in (plain, own, opened) for kind in (io.FileIO, Own)])
            print(type(plain) is type(opened), plain.read() == own.read(), isinstance(own, io.RawIOBase))
    """)
    await pair.end(0, "[True, False, True, True, True, False]\nTrue True True")
