import io
import json

import pytest

from curseskit import A_BOLD, Screen, error


def saved(window):
    file = io.BytesIO()
    window.putwin(file)
    return file.getvalue()


@pytest.fixture
def data():
    window = Screen().newwin(3, 6, 1, 2)
    window.bkgd(".", 2 << 8)
    window.scrollok(True)
    window.nodelay(True)
    window.addstr("日e\u0301\x85", A_BOLD)
    return saved(window)


def test_a_window_comes_back_on_another_screen(data):
    window = Screen().getwin(io.BytesIO(data))
    assert (window.getbegyx(), window.getmaxyx(), window.getyx()) == ((1, 2), (3, 6), (0, 4))
    assert window.is_wintouched()
    assert saved(window) == data
    assert window.instr(0, 0) == "日e\u0301\x85..".encode()
    assert window.inch(0, 2) == ord("e") | A_BOLD


def test_a_pad_comes_back_as_a_pad():
    screen = Screen()
    pad = screen.getwin(io.BytesIO(saved(screen.newpad(2, 2))))
    with pytest.raises(error, match="6 arguments"):
        pad.refresh()


@pytest.mark.parametrize(
    "change",
    [
        {"size": [3, 7]},
        {"size": [0, 6]},
        {"size": None},
        {"cursor": [3, 0]},
        {"begin": [-1, 0]},
        {"region": [2, 1]},
        {"background": "日"},
        {"background": "a\x1b"},
        {"view": [1]},
        {"input": []},
        {"lines": [[["\u0301"] * 6, [[0, 6]]]] * 3},
        {"lines": [[["日"] * 3, [[0, 1], [A_BOLD, 5]]]] * 3},
        {"lines": [[["a"] * 6, [[0, 10**9]]]] * 3},
    ],
)
def test_a_damaged_file_is_refused_and_takes_no_room(data, change):
    header, body = data.split(b"\n", 1)
    screen = Screen()
    before = len(screen._stage.canvases)
    with pytest.raises(error, match="putwin"):
        screen.getwin(io.BytesIO(header + b"\n" + json.dumps(json.loads(body) | change).encode()))
    assert len(screen._stage.canvases) == before


def test_other_files_are_refused(data):
    for other in (b"", data[:-9], b"\x88\x88\x88\x88ncurses 6.4"):
        with pytest.raises(error):
            Screen().getwin(io.BytesIO(other))
    with pytest.raises(TypeError):
        Screen().getwin(io.StringIO("text"))
