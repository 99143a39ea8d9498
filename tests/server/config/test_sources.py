"""Flags, variables and the file, and how they add up."""

from pathlib import Path
from unittest import mock

import pytest

from curseskit_server import App, SetupError
from curseskit_server._cli.flags import HelpWanted
from curseskit_server._cli.plan import plan_local_app, plan_server
from curseskit_server._config.cluster_url import ClusterURL
from curseskit_server._config.schema import OPTIONS
from curseskit_server._config.settings import APP_KINDS, Settings


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def plan(flags="", file=None, **variables):
        words = flags.split() if isinstance(flags, str) else flags
        if file is not None:
            Path("c.toml").write_text(file)
            words = ["--config", "c.toml", *words]
        return plan_server(words, {f"CURSESKIT_{name}": value for name, value in variables.items()})

    return plan


def test_with_nothing_said_it_is_the_demos_on_loopback(plan):
    made = plan()
    assert (made.apps, made.settings) == (None, Settings())
    assert (made.settings.host, made.settings.port, made.settings.fps) == ("127.0.0.1", 2222, 60)
    assert made.settings.metrics_host == "127.0.0.1"


def test_variables_override_the_file_and_flags_override_both(plan):
    settings = plan("--port 3", "port = 1\nfps = 1\nlinger = 1", PORT="2", FPS="2").settings
    assert (settings.port, settings.fps, settings.linger) == (3, 2, 1)


#: For each kind of value: as a user types it, and what it means.
SAMPLES = {
    "N": ("7", 7),
    "HOST:PORT": ("80,API.example.com:443,[::1]:22", (80, "api.example.com:443", "[::1]:22")),
    "SECONDS": ("2m", 120),
    "BYTES": ("3K", 3072),
    "ADDRESS": ("[::1]", "::1"),
    "FILE": ("/some/file", Path("/some/file")),
    "DIR": ("/some/folder", Path("/some/folder")),
    "CIDR": ("10.0.0.0/8,::1", ("10.0.0.0/8", "::1")),
    "URL": ("valkey://:pw@host/shop", ClusterURL("host", 6379, "shop", False, {}, None, "pw")),
    "https://HOST/PATH": ("https://example.com/a", "https://example.com/a"),
    "NAME": ("X-User", "X-User"),
    "ORIGIN": ("https://example.com", ("https://example.com",)),
    "TEXT": ("two words", "two words"),
    "USER": ("nobody", "nobody"),
    "PACKAGE": ("numpy", ("numpy",)),
    "NAME=VALUE": ("A=b=c", {"A": "b=c"}),
    "": ("true", True),
    "PATH": ("/some/folder", (Path("/some/folder"),)),
    "thread|process|sandbox": ("process", "process"),
    "PATTERN": ("game:*", ("game:*",)),
    "text|json": ("JSON", "json"),
    "debug|info|warning|error": ("error", "error"),
}


@pytest.mark.parametrize("name", [name for name in OPTIONS if name not in (*APP_KINDS, "args", "config")])
def test_every_option_is_a_flag_a_variable_and_a_key(plan, name):
    option = OPTIONS[name]
    typed, meant = SAMPLES[option.kind.placeholder]
    app = ["a.py"] if name == "isolation" else ["--isolation", "sandbox", "a.py"]
    if name in ("files", "home_keep"):
        app = ["--home", "homes", *app]
    for made in (
        plan([f"{option.flag}={typed}", *app]),
        plan([option.flag, *([typed] if option.kind.placeholder else []), *app]),
        plan(app, **{name.upper(): typed}),
        plan(app, f'{name} = "{typed}"'),
        plan(app, f'{option.flag[2:]} = "{typed}"'),
    ):
        assert (vars(made.process) | vars(made.settings) | vars(made.apps))[name] == meant != option.default


@pytest.mark.parametrize(
    ("flags", "app"),
    [
        ("app.py --port 1 -h", App(script="app.py", args=("--port", "1", "-h"))),
        ("-m game --guests", App(module="game", args=("--guests",))),
        ("--exec less +F -- x", App(exec="less", args=("+F", "--", "x"))),
        ("--exec=top -d 1", App(exec="top", args=("-d", "1"))),
        ("game.rooms:main", App(function="game.rooms:main")),
        ("games/one.py:main", App(function="games/one.py:main")),
        ("-- -odd.py", App(script="-odd.py")),
    ],
)
def test_all_that_follows_the_app_is_the_apps(plan, flags, app):
    made = plan(flags)
    assert (made.apps, made.settings, made.process.guests) == (app, Settings(), False)
    assert plan_local_app(flags.split())[0] == app


def test_help_is_ours_only_before_the_app(plan):
    with pytest.raises(HelpWanted):
        plan("--port 1 --help")


def test_a_higher_source_replaces_who_gets_in(plan):
    process = plan(file="guests = true", AUTHORIZED_KEYS="keys").process
    assert (process.guests, process.authorized_keys) == (False, Path("keys"))
    process = plan("--guests", AUTHORIZED_KEYS="keys").process
    assert (process.guests, process.authorized_keys) == (True, None)
    assert not plan(file="guests = true", GUESTS="no").process.guests


def test_a_higher_source_replaces_the_app_with_its_arguments(plan):
    assert plan("b.py", 'exec = "top"\nargs = ["-d"]').apps == App(script="b.py")
    assert plan(file='[apps.a]\nexec = "top"', MODULE="b", ARGS="'x y' z").apps == App(module="b", args=("x y", "z"))


def test_repeated_flags_add_up_and_replace_the_files_list(plan):
    made = plan("--proxy-from 10.0.0.1 --proxy-from 10.0.0.2", 'proxy_from = ["10.9.0.0/16"]')
    assert made.settings.proxy_from == ("10.0.0.1", "10.0.0.2")


def test_env_is_merged_by_name(plan):
    app = plan(["--env", "C=it's 3", "--env", "D=", "a.py"], "env = { A = 1, B = 1, C = 1 }", ENV="B=2 C=2").apps
    assert app.env == {"A": "1", "B": "2", "C": "it's 3", "D": ""}


def test_a_file_holds_apps_of_every_kind_with_paths_from_its_own_folder(plan, tmp_path):
    folder = tmp_path / "etc"
    folder.mkdir()
    (folder / "site.toml").write_text("""
        host_key = "key"
        max_memory = "1G"
        [apps.top]
        exec = "top"
        args = ["-d", 1]
        [apps.own]
        exec = "./own"
        max_memory = "2G"
        [apps.game]
        script = "game.py"
        description = "A game"
        [apps.installed]
        script = "vd"
        [apps.package]
        module = "a.b"
        [apps.room]
        function = "room.py:main"
    """)
    made = plan(CONFIG="etc/site.toml")
    assert made.settings.host_key == folder / "key"
    assert list(made.apps.items()) == [
        ("top", App(exec="top", args=("-d", "1"), max_memory=1 << 30)),
        ("own", App(exec=str(folder / "own"), max_memory=2 << 30)),
        ("game", App(script=str(folder / "game.py"), description="A game")),
        ("installed", App(script="vd")),
        ("package", App(module="a.b")),
        ("room", mock.ANY),
    ]
    assert (made.apps["room"].function, made.apps["room"].max_memory) == (f"{folder}/room.py:main", None)


def test_variables_that_are_not_ours_to_judge(plan):
    made = plan(PORT="tcp://10.0.0.1:2222", SERVICE_HOST="10.0.0.1", COMPILE="1", LINGER="", FPS="30\r", THEME="dark")
    assert made.settings == Settings(fps=30)
    assert made.unknown_variables == ["CURSESKIT_THEME"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--prot 1", "unknown option --prot; did you mean --port?"),
        ("-p 1", "unknown option -p; did you mean --port?"),
        ("--max_sessions 1", "unknown option --max_sessions; did you mean --max-sessions?"),
        ("--zzz", "unknown option --zzz; `curseskit serve --help` lists the options"),
        ("--port", "--port needs a value: --port N"),
        ("--record --guests", "--record needs a value: --record DIR"),
        ("--port 65536", "--port must be a whole number from 0 to 65535, not '65536'"),
        ("--max-sessions 1.5", "--max-sessions must be a whole number from 1 up, not '1.5'"),
        ("--fps 0", "--fps must be a number above 0, not '0'"),
        ("--fps nan", "--fps must be a number above 0, not 'nan'"),
        ("--login-timeout 0", "--login-timeout must be more than 0 seconds, not '0'"),
        ("--linger -1", "--linger must be a number of seconds, or a time such as"),
        ("--host a:22", "--host must be an address or a host name, not 'a:22'; the port is an option of its own"),
        ("--proxy-from 10.1.2.3/8", "not '10.1.2.3/8'; did you mean 10.0.0.0/8?"),
        ("--log-format jsno", "--log-format must be text or json, not 'jsno'; did you mean json?"),
        ("--guests --no-auth", "--guests and --no-auth exclude each other; keep one"),
        ("--env A a.py", "--env must be NAME=VALUE, not 'A'"),
        ("--run-as nobody a.py", "--run-as works only with --exec"),
        ("--allow-read /srv --exec top", "--allow-read works only with --isolation sandbox"),
        ("--preload rich --exec top", "--preload works only for a Python app with --isolation process or sandbox"),
        ("--isolation thread --exec top", "a command cannot run in a thread"),
        ("--isolation sandbox --allow-connect 0 a.py", "--allow-connect must be"),
        ("--home homes", "--home is for an app of your own, and none is named"),
        ("--config none.toml", "cannot read the config file none.toml: No such file or directory"),
    ],
)
def test_a_wrong_flag(plan, flags, message):
    with pytest.raises(SetupError) as raised:
        plan(flags)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"MAX_SESSION": "1"}, "unknown variable CURSESKIT_MAX_SESSION; did you mean CURSESKIT_MAX_SESSIONS?"),
        ({"PORT": "x"}, "CURSESKIT_PORT must be a whole number from 0 to 65535, not 'x'"),
        ({"GUESTS": "ture"}, "CURSESKIT_GUESTS must be true or false, not 'ture'; did you mean true?"),
        ({"GUESTS": "1", "NO_AUTH": "1"}, "CURSESKIT_GUESTS and CURSESKIT_NO_AUTH exclude each other; keep one"),
    ],
)
def test_a_wrong_variable(plan, variables, message):
    with pytest.raises(SetupError) as raised:
        plan(**variables)
    assert str(raised.value) == message


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("max_sesions = 1", "unknown key max_sesions; did you mean max_sessions?"),
        ("MaxSessions = 1", "unknown key MaxSessions; did you mean max_sessions?"),
        ("authorised-keys = 'k'", "unknown key authorised-keys; did you mean authorized_keys?"),
        ('"\\u001b[2J" = 1', "unknown key ^[[2J; `curseskit serve --help` lists the options"),
        ("[apps.a]\nscirpt = 'a.py'", "unknown key apps.a.scirpt; did you mean script?"),
        ("[apps.a]\ncommand = 'top'", "unknown key apps.a.command; an app's keys are script, module, function, exec,"),
        ("[apps.a]\nexec = 'top'\nport = 1", "unknown key apps.a.port; it is an option of the server, so move it"),
        ("[app.a]\nexec = 'top'", "unknown key app; did you mean apps?"),
        ("[server]\nport = 1", "unknown key server; options stand at the top"),
        ("config = 'b.toml'", "unknown key config; one file cannot name another"),
        ("port = true", "port must be a whole number from 0 to 65535, not true"),
        ("fps = inf", "fps must be a number above 0, not inf"),
        ("log_level = 'warn'", "log_level must be debug, info, warning or error, not 'warn'; did you mean warning?"),
        ("host_key = ''", "host_key must not be empty"),
        ("max_rows = 1\nmax-rows = 2", "max-rows is given twice, once as max_rows"),
        ("guests = true\nno_auth = true", "guests and no_auth exclude each other"),
        ("[[apps]]\nexec = 'top'", "apps must be tables, each headed [apps.NAME]"),
        ("[apps]\na = 'a.py'", "apps.a must be a table"),
        ("[apps.'a b']\nexec = 'top'", 'users type an app\'s name after ssh, so "a b" must be one word'),
        ("[apps.a]\ndescription = 'x'", "apps.a: an app needs exactly one of script, module, function and exec"),
        ("[apps.a]\nexec = 'top'\nmodule = 'b'", "apps.a.exec and apps.a.module exclude each other"),
        (
            "[apps.a]\nexec = ['top', '-d']",
            "apps.a.exec must be one name, not ['top', '-d']; put its arguments",
        ),
        (
            "[apps.a]\nexec = 'less /var/log/x'",
            "apps.a.exec: there is no 'less /var/log/x'; if that has arguments",
        ),
        ("[apps.a]\nscript = 'a.py --easy'", "apps.a.script: there is no 'a.py --easy'; if that has arguments"),
        ("[apps.a]\nfunction = 'main'", "apps.a.function must be MODULE:FUNCTION, not 'main'"),
        ("[apps.a]\nmodule = 'a'\nrun_as = 1", "apps.a: run_as works only with --exec"),
        ("exec = 'top'\n[apps.a]\nexec = 'top'", "exec stands outside the [apps.NAME] tables"),
    ],
)
def test_a_wrong_key_or_value_names_the_file_and_the_key(plan, file, message):
    with pytest.raises(SetupError) as raised:
        plan(file=file)
    assert str(raised.value).startswith(f"c.toml: {message}")


def test_a_program_may_have_a_space_in_its_name(plan, tmp_path):
    (tmp_path / "my game.py").touch()
    assert plan(file="script = 'my game.py'").apps == App(script=str(tmp_path / "my game.py"))


def test_run_takes_only_an_apps_options():
    with pytest.raises(SetupError, match="name the app to run"):
        plan_local_app([])
    with pytest.raises(SetupError, match="unknown option --linger; `curseskit run --help`"):
        plan_local_app(["--linger", "1", "a.py"])


def test_a_url_given_as_the_app_is_not_repeated(plan):
    with pytest.raises(SetupError, match="put --cluster before it") as raised:
        plan("valkey://:s3cret@host:6379")
    assert "s3cret" not in str(raised.value)
