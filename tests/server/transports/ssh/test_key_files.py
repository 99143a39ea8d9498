"""authorized_keys: its options, its certificates, and the ways in which people save it."""

import asyncio
import base64
import logging
import os
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curseskit_server import AuthorizedKeys, SetupError
from curseskit_server._auth import key_file, watched_file
from curseskit_server._auth.entry import parse_entry
from curseskit_server._auth.key_file import KeyFile
from curseskit_server._auth.keys import Offer, PublicKey
from curseskit_server._transports.ssh.library import asyncssh
from tests.server.transports.ssh.rig import line, new_key, proxy_line
from tests.support import require, until

ANN, BOB, AUTHORITY = new_key(), new_key(), new_key()
String = asyncssh.packet.String


def offer(key, address="192.0.2.7"):
    return Offer("ann", address, PublicKey(key.public_data))


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "keys"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return KeyFile(path, "the keys")

    return read


CLEAN = f"{line(ANN).strip()} ann@café\n# née Bob\n\n{line(BOB, 'no-port-forwarding')}"
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "powershell": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "no last newline": CLEAN.strip(),
    "tabs and margins": CLEAN.replace(" ", " \t ").replace("\n", "  \n\t"),
    "from a web page": "\u200b" + CLEAN.replace(" ", "\xa0"),
    "joined with cat": line(ANN).encode("utf-8-sig") + line(BOB).encode("utf-8-sig"),
    "puttygen": line(BOB) + ANN.export_public_key("rfc4716").decode().replace("-\n", '-\nComment: "a\\\nb"\n', 1),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(read, caplog, name):
    keys = read(SAVED[name])
    assert [bool(keys.terms(offer(key))) for key in (ANN, BOB, AUTHORITY)] == [True, True, False]
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (line(ANN, 'command="ls"'), "command= cannot be honoured"),
        (line(ANN, 'command="echo ssh-ed25519 \\" x",no-pty'), "command= cannot be honoured"),
        (line(ANN, 'tunnel="first"'), "malformed value"),
        (line(ANN, 'from="*, !192.0.2.7"'), "no spaces between"),
        (line(ANN, "invented"), "invented cannot be honoured"),
        (line(ANN, "from=10.0.0.1"), "options are not"),
        (line(ANN, 'from="10.0.0.1'), "it is not"),
        (line(ANN, 'from="10.0.0.1", no-pty'), "it is not"),
        (line(ANN, 'from="192.0.2.7/8"'), "not a network"),
        (line(ANN, 'from=""'), "not a network"),
        (line(ANN, 'from="*,!evil.example"'), "host names are not looked up"),
        (line(ANN, 'from="friend.example"'), "host names are not looked up"),
        (line(ANN, 'from="*",from="*"'), "given twice"),
        (line(ANN, 'expiry-time="2099-01-01"'), "not YYYYMMDD"),
        (line(ANN, 'expiry-time="20991301"'), "not YYYYMMDD"),
        (line(ANN, 'principals="ann"'), "needs cert-authority"),
        (line(ANN, "@revoked"), "options are not"),
        (line(ANN)[:-9] + "\n", "cut short"),
        (line(ANN).replace("ssh-ed25519", "ssh-rsa"), "not ssh-rsa"),
        (line(ANN).split()[1] + "\n", "it is not"),
        (line(new_key("ssh-rsa", key_size=1024)), "this has 1024"),
        (f"ssh-dss {base64.b64encode(String('ssh-dss')).decode()}\n", "ssh-dss keys are not accepted"),
        (AUTHORITY.generate_user_certificate(ANN, "id").export_certificate().decode(), "is a certificate"),
    ],
    ids=lambda value: value[:24] if "AAAA" not in value else "",
)
def test_a_line_that_cannot_be_honoured_admits_nobody_and_is_logged(read, caplog, text, reason):
    keys = read(line(BOB) + text)
    assert keys.terms(offer(BOB))
    assert keys.terms(offer(ANN)) is None
    (record,) = caplog.records
    assert record.msg.fields["line"] == 2
    assert reason in record.msg.fields["reason"]


@pytest.mark.parametrize(
    ("patterns", "address", "admitted"),
    [
        ("192.0.2.7", "192.0.2.7", True),
        ("192.0.2.7", "192.0.2.70", False),
        ("10.0.0.0/8,192.0.2.0/24", "192.0.2.7", True),
        ("192.0.2.0/24", "::ffff:192.0.2.7", True),
        ("192.0.2.0/24", "2001:db8::1", False),
        ("192.0.2.*", "192.0.2.7", True),
        ("192.0.2.?", "192.0.2.70", False),
        ("192.0.2.0/24,!192.0.2.7", "192.0.2.7", False),
        ("!192.0.2.*,*", "192.0.2.7", False),
        ("!10.0.0.1", "192.0.2.7", False),
        ("2001:DB8::/32", "2001:db8::1", True),
        ("2001:db8:*", "2001:db8::1", True),
        ("friend.example,192.0.2.7", "192.0.2.7", True),
    ],
)
def test_from(read, patterns, address, admitted):
    assert bool(read(line(ANN, f'FROM="{patterns}"')).terms(offer(ANN, address))) == admitted


def test_expiry_is_judged_at_each_login_in_the_right_zone():
    local = parse_entry(line(ANN, 'expiry-time="203001020304"').strip())
    assert local.expires == time.mktime((2030, 1, 2, 3, 4, 0, 0, 0, -1))
    entry = parse_entry(line(ANN, 'expiry-time="20300101Z",expiry-time="20400101Z"').strip())
    assert entry.terms(offer(ANN), 1893456000)
    assert entry.terms(offer(ANN), 1893456001) is None


def test_a_later_line_may_admit_what_an_earlier_one_does_not(read):
    keys = read(line(ANN, 'expiry-time="20010101"') + line(ANN, 'from="192.0.2.7",no-pty') + line(ANN))
    assert (keys.terms(offer(ANN)).pty, keys.terms(offer(ANN, "10.0.0.1")).pty) == (False, True)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from([*'",=\\ !*/:', "from", "expiry-time", "99991231", "00000000", "pty", "ssh-x", "é"])))
def test_any_options_give_an_entry_or_a_reason(pieces):
    try:
        entry = parse_entry(line(ANN, "".join(pieces)).strip())
    except ValueError as error:
        assert str(error)
    else:
        assert entry.key.data == ANN.public_data


@pytest.mark.parametrize("piece", ['\\"', '"\\"', '""', "\\", "a", "a ", "ssh-a ", " ", 'a="",'])
@pytest.mark.parametrize("start", ["", 'a="'])
def test_a_long_line_is_refused_without_backtracking(start, piece):
    """Matching in more than linear time would run into the suite's time limit."""
    with pytest.raises(ValueError):
        parse_entry(start + piece * 100_000 + '"x')


async def test_changes_apply_at_the_next_login(start, tmp_path, caplog):
    path = tmp_path / "keys"
    path.write_text("# nobody yet\n")
    rig = await start(auth=AuthorizedKeys(path))
    assert "keys=0" in caplog.text
    for listed, other in ((ANN, BOB), (BOB, ANN)):  # of the same size, within one tick of the file's clock
        assert await rig.login(listed) is None
        path.write_text(line(listed))
        assert await rig.login(listed)
        assert await rig.login(other) is None
    path.unlink()
    assert await rig.login(BOB) is None
    assert await rig.login(BOB) is None
    assert caplog.text.count("keys_unreadable") == 1
    path.write_text(line(BOB))
    assert await rig.login(BOB)


async def test_a_settled_file_is_read_again_only_when_it_changes(read, tmp_path, monkeypatch):
    monkeypatch.setattr(watched_file, "_SETTLING_TIME", 0)
    keys = read(line(ANN))
    with monkeypatch.context() as patch:
        patch.delattr(watched_file, "read_text")
        await keys.refresh()
        assert keys.terms(offer(ANN))
    (tmp_path / "new").write_text(line(BOB))
    os.replace(tmp_path / "new", tmp_path / "keys")
    await keys.refresh()
    assert (keys.terms(offer(ANN)), bool(keys.terms(offer(BOB)))) == (None, True)


async def test_a_long_file_holds_up_only_logins_and_only_for_its_new_lines(start, tmp_path, monkeypatch):
    path, padding, carl = tmp_path / "keys", "#" * watched_file.MAX_READ_ON_THE_LOOP + "\n", new_key()
    path.write_text(padding + line(ANN) + line(carl))
    rig = await start(auth=AuthorizedKeys(path))
    output, probe = await rig.session(await rig.connect(ANN))
    parsed, go_on = [], threading.Event()

    def parse_slowly(text):
        parsed.append(text)
        assert go_on.wait(30)
        return parse_entry(text)

    monkeypatch.setattr(key_file, "parse_entry", parse_slowly)
    path.write_text(padding + line(BOB) + line(carl))
    logins = asyncio.gather(rig.login(ANN), rig.login(BOB))
    await until(lambda: parsed)
    output.channel.write(b"k")
    await until(lambda: probe.input == b"k")
    go_on.set()
    assert [bool(request) for request in await logins] == [False, True]
    assert parsed == [line(BOB).strip()]


async def test_a_long_file_is_read_while_apps_have_all_of_the_loops_threads(tmp_path):
    path, go_on, loop = tmp_path / "keys", threading.Event(), asyncio.get_running_loop()
    path.write_text(line(ANN))
    keys = KeyFile(path, "the keys")
    loop.set_default_executor(ThreadPoolExecutor(1))
    busy = loop.run_in_executor(None, go_on.wait, 30)
    path.write_text("#" * watched_file.MAX_READ_ON_THE_LOOP + "\n" + line(ANN) + line(BOB))
    await keys.refresh()
    assert (len(keys), busy.done()) == (2, False)
    go_on.set()


async def test_keys_from_a_pipe_are_read_once(tmp_path):
    reading, writing = os.pipe()
    os.write(writing, line(ANN).encode())
    os.close(writing)
    keys = KeyFile(tmp_path / f"/dev/fd/{reading}", "the keys")
    os.close(reading)
    await keys.refresh()
    assert keys.terms(offer(ANN))


async def test_a_missing_file_or_a_private_key_stops_the_start(start, tmp_path):
    with pytest.raises(SetupError, match=r"cannot read the authorized keys file .*nowhere: No such file"):
        await start(auth=AuthorizedKeys(tmp_path / "nowhere"))
    ANN.write_private_key(tmp_path / "private")
    with pytest.raises(SetupError, match=r"the watchers file .* holds a private key"):
        await start(watchers=tmp_path / "private")


@pytest.mark.parametrize(
    ("options", "contents", "admitted"),
    [
        ("cert-authority", {"principals": ["ann"]}, True),
        ("cert-authority", {"principals": ["bob"]}, False),
        ("cert-authority", {"principals": []}, False),
        ("", {"principals": ["ann"]}, False),
        ('cert-authority,principals="ops,dev"', {"principals": ["dev"]}, True),
        ('cert-authority,principals="ops,dev"', {"principals": ["ann"]}, False),
        ('cert-authority,principals="ops"', {"principals": []}, False),
        ('cert-authority,from="10.0.0.0/8"', {}, False),
        ('cert-authority,expiry-time="20010101"', {}, False),
        ("cert-authority", {"valid_after": "-2d", "valid_before": "-1d"}, False),
        ("cert-authority", {"valid_after": "+1d"}, False),
        ("cert-authority", {"source_address": ["192.0.2.0/24"]}, True),
        ("cert-authority", {"source_address": ["127.0.0.0/8"]}, False),
        ("cert-authority", {"force_command": "ls"}, False),
    ],
)
async def test_certificates(start, tmp_path, options, contents, admitted):
    (tmp_path / "keys").write_text(line(AUTHORITY, options))
    rig = await start(auth=AuthorizedKeys(tmp_path / "keys"), proxy_from="127.0.0.1")
    certificate = AUTHORITY.generate_user_certificate(ANN, "id", **{"principals": ["ann"]} | contents)
    request = await rig.login((ANN, certificate), header=proxy_line("192.0.2.7"))
    assert (request and request.visitor.fingerprint) == (ANN.get_fingerprint() if admitted else None)


async def test_what_an_authority_does_not_admit(start, tmp_path):
    rsa = new_key("ssh-rsa", key_size=2048)
    (tmp_path / "keys").write_text(line(AUTHORITY, "cert-authority") + line(rsa, "cert-authority"))
    rig = await start(auth=AuthorizedKeys(tmp_path / "keys"))
    assert await rig.login((ANN, rsa.generate_user_certificate(ANN, "id", principals="ann", sig_alg="rsa-sha2-512")))
    assert await rig.login((ANN, rsa.generate_user_certificate(ANN, "id", principals="ann", sig_alg="ssh-rsa"))) is None
    assert await rig.login((ANN, BOB.generate_user_certificate(ANN, "id", principals="ann"))) is None
    assert await rig.login((ANN, AUTHORITY.generate_host_certificate(ANN, "id", principals="ann"))) is None
    assert await rig.login(AUTHORITY) is None


@pytest.mark.parametrize(
    ("kind", "options", "admitted"),
    [("ed25519", [], True), ("rsa", [], True), ("ed25519", ["-O", "critical:invented=1"], False)],
)
async def test_a_certificate_made_and_shown_by_openssh(start, tmp_path, kind, options, admitted):
    def keygen(*arguments):
        subprocess.run([require("ssh-keygen"), "-q", *arguments], cwd=tmp_path, check=True)

    keygen("-t", "ed25519", "-N", "", "-f", "authority")
    keygen("-t", kind, "-b", "2048", "-N", "", "-f", "user")
    keygen("-s", "authority", "-I", "id", "-n", "ann", "-V", "-5m:+5m", *options, "user.pub")
    (tmp_path / "keys").write_text("cert-authority " + (tmp_path / "authority.pub").read_text())
    rig = await start(auth=AuthorizedKeys(tmp_path / "keys"))
    assert bool(await rig.openssh_login(tmp_path / "user")) == admitted
