"""Config files as editors, shells and people really leave them."""

import codecs

import pytest

from curseskit_server import App, SetupError
from curseskit_server._cli.plan import plan_server
from curseskit_server._config import text

CLEAN = """\
# Le café – “ouvert”
port = 2200
linger = "10m"

[apps.top]
exec = "top"
description = "Zoë's processes"
"""

SAVED = {
    "clean": CLEAN.encode(),
    "BOM": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CRLF converted twice": CLEAN.replace("\n", "\r\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "PowerShell": codecs.BOM_UTF16_LE + CLEAN.replace("\n", "\r\n").encode("utf-16-le"),
    "UTF-16 BE": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 LE, no mark": CLEAN.encode("utf-16-le"),
    "UTF-16 BE, no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "joined by cat": b"".join(part.encode("utf-8-sig") for part in CLEAN.splitlines(keepends=True)),
    "joined by copy": CLEAN.encode() + b"\x1a",
    "no last newline": CLEAN.rstrip().encode(),
    "odd spacing": CLEAN.replace(" = ", "\t=").replace("\n", "  \n\n \t").encode(),
    "comment in a code page": "# déjà vu\n".encode("cp1252") + CLEAN.encode(),
    "numbers as text": CLEAN.replace("2200", '" 2200 "').replace("10m", "10 M").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "c.toml").write_bytes(data)
        return plan_server(["--config", str(tmp_path / "c.toml")], {})

    return read


@pytest.mark.parametrize("how", SAVED)
def test_it_reads_the_same_however_it_was_saved(read, how):
    plan = read(SAVED[how])
    assert (plan.settings.port, plan.settings.linger) == (2200, 600)
    assert plan.apps == {"top": App(exec="top", description="Zoë's processes")}


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("host = “::”", "use straight quotes"),
        ("port =\xa01", "non-breaking space"),
        ("\u200bport = 1", "invisible"),
        ("```toml", "leave out the fence"),
        ("; a comment", "a comment begins with #"),
        ("--port 1", "leave out the dashes"),
        ("--port = 1", "did you mean port?"),
        ("port: 1", "write key = value"),
        ("port 1", "write key = value"),
        ("port =", "the value is missing"),
        ("guests = True", "write true or false"),
        ("guests = yes", "write true or false"),
        ('host_key = "C:\\Users\\me"', "single quotes"),
        ("max_sessions = 10,000", "without commas"),
        ("host = 0.0.0.0", "put text in quotes"),
        ("linger = 10m", "put text in quotes"),
        ("proxy_from = [10.0.0.0/8]", "put text in quotes"),
        ("fps = 2", "it is given twice"),
    ],
)
def test_a_line_that_is_not_toml_is_named_with_its_cause(read, line, advice):
    with pytest.raises(SetupError, match=r"c\.toml(, line 2: |: unknown key)") as raised:
        read(f"fps = 1\r\n{line}\r\n".encode())
    assert advice in str(raised.value)
    assert str(raised.value).isprintable()


@pytest.mark.parametrize("url", ["valkey://:s3cr@host", '"valkey://me:a@b s3cr@host', f"valkey://:{'s3cr' * 30}@host"])
def test_a_line_that_is_not_toml_is_quoted_without_the_password_in_its_url(read, url):
    with pytest.raises(SetupError, match=r"valkey://\*\*\*@host`") as raised:
        read(f"cluster = {url}\n".encode())
    assert "s3cr" not in str(raised.value)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ('exec = "top"\ndescription = "Zoë"'.encode("cp1252"), "description holds bytes that are not UTF-8"),
        (b"port = 1\n" * 9 + "fps = 2\r\n".encode("utf-16"), "mixes encodings"),
        (b"\x7fELF\2\1\1\0\0\0", "it is not text"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"port = " + b"9" * 5000, "not valid TOML"),
    ],
    ids=["code page", "appended to by PowerShell", "binary", "deep", "long number"],
)
def test_a_file_that_cannot_be_read_rightly_is_refused(read, data, cause):
    with pytest.raises(SetupError, match=rf"c\.toml.*{cause}"):
        read(data)


@pytest.mark.parametrize("table", ["", "[apps.notes]\n"])
@pytest.mark.parametrize("line", ['commands = {export = "notes:export"}', 'lifespan = "notes:lifespan"'])
def test_a_key_that_takes_functions_says_where_they_go(read, table, line):
    with pytest.raises(SetupError, match=r'takes Python functions, so give it to an App.*function = "MODULE:app"'):
        read(f'{table}function = "notes:main"\n{line}\n'.encode())


def test_reading_is_bounded(monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1 << 20)
    with pytest.raises(SetupError, match="larger than 1 MiB"):
        text.read_text("/dev/zero", "the config file")
