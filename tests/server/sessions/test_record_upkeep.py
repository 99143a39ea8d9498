"""What becomes of the folder of recordings over time, also when several servers share it."""

import json
import os
import time

import pytest

from curseskit_clients import Identity, launch
from curseskit_server._recordings.folder import Folder
from curseskit_server._recordings.writing import Archive
from tests.support import until

DAY = 86400
CAST = '{"version": 2, "width": 80, "height": 24}\n[0, "o", "long ago"]\n'


@pytest.fixture
def casts(tmp_path, caplog):
    caplog.set_level("INFO")
    (tmp_path / "casts").mkdir()
    return tmp_path / "casts"


def aged(path, days, text=None):
    if text:
        path.write_text(text)
    os.utime(path, (time.time() - days * DAY,) * 2, follow_symlinks=False)
    return path


def total(folder):
    return sum(path.stat().st_size for path in folder.glob("*.cast"))


async def its_file(terminal, folder):
    (session,) = await terminal.server.sessions()
    await until(lambda: any(path.stat().st_size for path in folder.glob(f"*-{session.id}.cast")))
    return next(folder.glob(f"*-{session.id}.cast"))


async def test_only_our_own_old_files_are_removed_and_only_when_asked(counter, casts, tmp_path, caplog):
    old = [aged(casts / f"20200101T000000Z-{id}.cast", 31, CAST) for id in ("9f3a61c2", "0123456789ab")]
    (link := casts / "20200101T000000Z-11111111.cast").symlink_to(aged(tmp_path / "elsewhere.cast", 31, CAST))
    (folder := casts / "20200101T000000Z-22222222.cast").mkdir()
    others = [aged(casts / name, 31, CAST) for name in ("demo.cast", "20200101T000000Z-9f3a61c2.cast.bak")]
    kept = [aged(casts / "20200101T000000Z-33333333.cast", 29, CAST), aged(link, 31), aged(folder, 31), *others]
    async with launch(counter, record=casts) as terminal:
        await its_file(terminal, casts)
    assert all(path.exists() for path in old)
    async with launch(counter, record=casts, record_keep="30d"):
        await until(lambda: caplog.text.count("recording_removed") == 2)
    assert [path.exists() for path in old + kept] == [False] * 2 + [True] * 5
    assert all(f"recording_removed file={path}" in caplog.text for path in old)


async def test_what_another_server_writes_or_plays_stays_until_that_ends(counter, casts, tmp_path):
    (watchers := tmp_path / "watchers").write_text((key := Identity()).public_key)
    played = aged(casts / "20200101T000000Z-9f3a61c2.cast", 9, CAST)
    async with launch(counter, record=casts, record_max_bytes=1, watchers=watchers) as user:
        watcher = await user.another(key=key, command="replay 9f3a61c2")
        await watcher.expect("long ago")
        written = aged(await its_file(user, casts), 9)
        unused = aged(casts / "20990101T000000Z-00000000.cast", 9, CAST)  # Its turn comes last.
        async with launch(counter, record=casts, record_keep=0.1):
            await until(lambda: not unused.exists())
            assert played.exists() and written.exists()
            await watcher.type("q")
            await user.type("q")
            await until(lambda: not played.exists() and not written.exists())


async def test_age_counts_from_the_end_of_a_silent_session(counter, casts):
    async with launch(counter, record=casts, record_max_bytes=1) as user:
        path = aged(await its_file(user, casts), 9)
    assert time.time() - path.stat().st_mtime < DAY


async def test_servers_stop_together_at_the_total_and_go_on_when_there_is_room(counter, casts, caplog):
    old = aged(casts / "20200101T000000Z-9f3a61c2.cast", 9, CAST * 1000)
    options = {"record": casts, "record_max_total": 100_000}
    async with launch(counter, **options) as first, launch(counter, **options) as second:
        for user in (first, second):
            await user.type("n")
        await until(lambda: caplog.text.count("reached --record-max-total, 100000 bytes") == 2)
        for user in (first, second):
            await user.type("x")
            await user.expect("key x.")
        assert old.exists() and 96_000 < total(casts) <= 100_000
        for path in casts.glob("*.cast"):
            assert [json.loads(line) for line in path.read_text().splitlines()]
        old.unlink()
        await (await second.another()).type("n")
        await until(lambda: total(casts) > 50_000)


async def test_at_the_total_a_new_session_leaves_no_file(counter, casts, caplog):
    old = aged(casts / "20200101T000000Z-9f3a61c2.cast", 9, CAST)
    async with launch(counter, record=casts, record_max_total=len(CAST) + 10) as user:
        await until(lambda: "recording_stopped" in caplog.text)
        await user.expect("count 0")
    assert list(casts.glob("*.cast")) == [old]


async def events_after(folder, act):
    archive = Archive(Folder(folder, 1 << 20), 1 << 20)
    recording = archive.start("00000000", (24, 80), "title")
    with archive.folder.writing():  # Meanwhile nothing is written, as on a disk that hangs.
        act(recording)
    recording.close()
    await archive.close()
    return [json.loads(line)[1:] for line in recording.path.read_text().splitlines()[1:]]


async def test_resizes_with_nothing_drawn_between_them_do_not_pile_up(casts):
    assert await events_after(casts, lambda each: [each.resized((24, n + 1)) for n in range(1000)]) == [
        ["r", "1000x24"]
    ]


async def test_a_character_may_be_cut_between_writes(casts):
    events = await events_after(casts, lambda each: [each.write(bytes([byte])) for byte in "é日😀".encode() + b"\xff"])
    assert events == [["o", "é"], ["o", "日"], ["o", "😀"], ["o", "\ufffd"]]
