"""Who gets in, and as whom."""

import asyncio
import itertools

import pytest

from curseskit_server import AuthorizedKeys, Check, Guests, NoAuth, SetupError
from curseskit_server._auth.keys import Offer, PublicKey
from curseskit_server._auth.login import Answer, Login
from curseskit_server._auth.policies import rules_for
from curseskit_server._config.settings import Settings
from curseskit_server._transports.ssh.library import asyncssh
from tests.server.transports.ssh.rig import Client, line, new_key, open_session
from tests.support import until

ANN, BOB, WATCHER = new_key(), new_key(), new_key()
RSA = new_key("ssh-rsa", key_size=2048)
BATCH = ["BatchMode=yes"]


@pytest.fixture
def listing(tmp_path):
    numbers = itertools.count()

    def listing(*keys, options=""):
        path = tmp_path / f"listing{next(numbers)}"
        path.write_text("".join(line(key, options) for key in keys))
        return path

    return listing


def claiming(key):
    """Offers this key, and signs with another."""
    (pair,) = asyncssh.load_keypairs([new_key()])
    pair.public_data = pair.key_public_data = key.public_data
    return pair


async def genuine(terms):
    return True


def standing(request):
    return request and (request.visitor.fingerprint, request.visitor.may_run, request.visitor.may_watch)


async def test_no_auth_asks_for_no_key(start):
    rig = await start(auth=NoAuth())
    assert standing(await rig.login(ANN)) == (None, True, False)
    assert standing(await rig.openssh_login(options=BATCH)) == (None, True, False)


@pytest.mark.parametrize("kind", ["guests", "linger", "watchers"])
async def test_an_open_server_knows_users_by_key_and_lets_in_those_without(start, listing, kind):
    options = {"guests": {"auth": Guests()}, "linger": {"linger": 5}, "watchers": {"watchers": listing(WATCHER)}}
    rig = await start(**options[kind])
    for login in (rig.login, rig.openssh_login):
        assert standing(await login(ANN, BOB)) == (ANN.get_fingerprint(), True, False)
        assert standing(await login()) == (None, True, False)


async def test_a_key_that_did_not_sign_is_nobodys_identity(start, listing):
    rig = await start(auth=Guests(), watchers=listing(WATCHER))
    assert standing(await rig.login(claiming(WATCHER))) == (None, True, False)
    assert standing(await rig.login(claiming(WATCHER), BOB)) == (BOB.get_fingerprint(), True, False)


async def test_a_key_that_did_not_sign_does_not_get_in(start, listing):
    rig = await start(auth=AuthorizedKeys(listing(ANN)), watchers=listing(WATCHER))
    assert await rig.login(claiming(ANN), claiming(WATCHER)) is None


async def test_asking_about_a_key_earns_nothing(listing):
    login = Login(
        rules_for(Guests(), Settings(watchers=listing(WATCHER)), open_by_default=False), "ann", offers_keys_again=False
    )
    own, watcher = (Offer("ann", "127.0.0.1", PublicKey(key.public_data)) for key in (BOB, WATCHER))
    assert (login.offered(own), login.offered(watcher)) == (Answer.YES, Answer.YES)
    assert await login.signed(own, genuine) is Answer.YES
    assert standing(login) == (BOB.get_fingerprint(), True, False)


async def test_what_was_proved_under_one_name_does_not_carry_to_another(start, listing):
    class Renaming(asyncssh.SSHClient):
        """Signs as a watcher named ann, is told to go on, and goes on as bob."""

        def connection_made(self, connection):
            self.connection = connection
            self.steps = iter([("ann", WATCHER), ("ann", BOB), ("ann", WATCHER), ("bob", BOB), ("bob", BOB)])

        def public_key_auth_requested(self):
            self.connection._username, key = next(self.steps)
            return key

    rig = await start(auth=AuthorizedKeys(listing(BOB)), watchers=listing(WATCHER))
    request = await rig.login(client=Renaming(), client_version="OpenSSH_9.9")
    assert (request.visitor.name, *standing(request)) == ("bob", BOB.get_fingerprint(), True, False)


async def test_authorized_keys_admits_only_those_listed(start, listing, caplog):
    rig = await start(auth=AuthorizedKeys(listing(ANN)))
    for login in (rig.login, rig.openssh_login):
        assert standing(await login(BOB, ANN)) == (ANN.get_fingerprint(), True, False)
        assert await login(BOB) is None
        assert await login() is None
    assert await rig.login(password="secret") is None
    await until(lambda: rig.refusals["login_failed"] == 5)
    assert f"offered {BOB.get_fingerprint()}" in caplog.text


@pytest.mark.parametrize("key", [RSA, new_key("ecdsa-sha2-nistp256"), new_key("ecdsa-sha2-nistp521")])
async def test_other_kinds_of_key(start, listing, key):
    rig = await start(auth=AuthorizedKeys(listing(key)))
    assert (await rig.openssh_login(key)).visitor.fingerprint == key.get_fingerprint()


async def test_sha1_signatures_and_small_keys_prove_nothing(start):
    rig = await start(auth=Guests())
    (pair,) = asyncssh.load_keypairs([RSA])
    pair.sign = lambda data: RSA.sign(data, b"ssh-rsa")
    assert (await rig.login(RSA)).visitor.fingerprint == RSA.get_fingerprint()
    assert (await rig.login(pair)).visitor.fingerprint is None
    assert (await rig.login(new_key("ssh-rsa", key_size=1024))).visitor.fingerprint is None


@pytest.mark.parametrize("keys", [(WATCHER,), (ANN, WATCHER), (WATCHER, ANN), (ANN, BOB, WATCHER)])
async def test_a_watchers_key_counts_among_others_on_an_open_server(start, listing, keys):
    rig = await start(watchers=listing(WATCHER))
    assert standing(await rig.openssh_login(*keys, options=BATCH)) == (WATCHER.get_fingerprint(), True, True)


async def test_looking_for_a_watchers_key_shuts_nobody_out(start, listing):
    rig = await start(watchers=listing(WATCHER), max_login_attempts=2)
    keys = [new_key() for _ in range(5)]
    assert standing(await rig.openssh_login(*keys, options=BATCH)) == (keys[0].get_fingerprint(), True, False)
    assert (await rig.openssh_login(*(new_key() for _ in range(40)), options=BATCH)).visitor.fingerprint


@pytest.mark.parametrize("by", ["file", "check"])
@pytest.mark.parametrize("keys", [(ANN, WATCHER), (WATCHER, ANN), (BOB, WATCHER, ANN), (WATCHER, BOB), (BOB, ANN)])
async def test_one_key_to_run_and_another_to_watch(start, listing, by, keys):
    async def is_ann(user, key):
        return key.fingerprint == ANN.get_fingerprint()

    auth = AuthorizedKeys(listing(ANN)) if by == "file" else Check(key=is_ann)
    rig = await start(auth=auth, watchers=listing(WATCHER), max_login_attempts=2)
    expected = (ANN if ANN in keys else WATCHER).get_fingerprint(), ANN in keys, WATCHER in keys
    assert standing(await rig.openssh_login(*keys, options=BATCH)) == expected


@pytest.mark.parametrize("by", ["file", "check"])
async def test_every_order_of_keys_earns_all_that_they_are_due(listing, by):
    """Against a model of OpenSSH's queue of keys, of which the test above tries some orders on the real one."""
    both, stranger, second = new_key(), new_key(), new_key()
    runners = {key.get_fingerprint() for key in (ANN, second, both)}

    async def may_run(user, key):
        return key.fingerprint in runners

    auth = AuthorizedKeys(listing(ANN, second, both)) if by == "file" else Check(key=may_run)
    rules = rules_for(auth, Settings(watchers=listing(WATCHER, both)), open_by_default=False)
    orders = (itertools.permutations([ANN, second, both, WATCHER, BOB, stranger], size) for size in (1, 2, 3, 4))
    for keys in itertools.chain(*orders):
        login = Login(rules, "ann", offers_keys_again=True)
        queue = [Offer("ann", "127.0.0.1", PublicKey(key.public_data)) for key in keys]
        tried, answer, signatures = set(), Answer.NO, 0
        for offer in itertools.islice(itertools.cycle(queue), 3 * len(queue)):
            if offer in tried or answer is Answer.YES:
                break
            tried.add(offer)
            if (answer := login.offered(offer)) is Answer.YES:
                answer, signatures = await login.signed(offer, genuine), signatures + 1
            if answer is Answer.GO_ON:
                tried.clear()
        due = bool({ANN, second, both} & set(keys)), bool({WATCHER, both} & set(keys))
        fingerprint, *rights = (
            (login.visitor.fingerprint, login.visitor.may_run, login.visitor.may_watch)
            if login.visitor
            else [False] * 3
        )
        assert (answer is Answer.YES, *rights) == (any(due), *due)
        assert not due[0] or fingerprint in runners
        if by == "file":  # Each may cost the user a passphrase or a touch.
            assert signatures == (1 if both in keys else sum(due))


async def test_a_watcher_that_auth_would_refuse_may_only_watch(start, listing):
    async def nobody(user, password):
        return False

    rig = await start(auth=Check(password=nobody), watchers=listing(WATCHER))
    assert standing(await rig.login(BOB, WATCHER)) == (WATCHER.get_fingerprint(), False, True)
    assert await rig.login(BOB) is None


async def test_check_hears_only_of_keys_that_signed(start):
    heard = []

    async def is_ann(user, key):
        heard.append((user, key.fingerprint, key.algorithm, f"{key}\n"))
        return key.fingerprint == ANN.get_fingerprint()

    rig = await start(auth=Check(key=is_ann))
    assert await rig.login(claiming(ANN)) is None
    assert heard == []
    assert (await rig.login(BOB, ANN, user="ann")).visitor.fingerprint == ANN.get_fingerprint()
    assert heard == [("ann", key.get_fingerprint(), "ssh-ed25519", line(key)) for key in (BOB, ANN)]


async def test_check_of_a_password(start):
    async def knows(user, password):
        return (user, password) == ("ann", "sésame")

    rig = await start(auth=Check(password=knows))
    assert standing(await rig.login(ANN, password="sésame")) == (None, True, False)
    assert await rig.login(password="other") is None
    assert await rig.login(user="bob", password="sésame") is None


@pytest.mark.parametrize("answer", [RuntimeError("database is down"), "no", 1])
async def test_a_check_that_fails_or_answers_oddly_refuses(start, caplog, answer):
    async def check(user, key):
        if isinstance(answer, Exception):
            raise answer
        return answer

    rig = await start(auth=Check(key=check))
    assert await rig.login(ANN) is None
    assert "check_failed" in caplog.text


async def test_a_check_that_hangs_is_cancelled_and_holds_up_nobody(start):
    cancelled = asyncio.Event()

    async def check(user, key):
        try:
            return user == "bob" or await asyncio.Event().wait()
        except asyncio.CancelledError:
            cancelled.set()
            raise

    rig = await start(auth=Check(key=check), login_timeout=2)
    waiting = asyncio.create_task(rig.connect(ANN))
    assert await rig.login(BOB, user="bob")
    with pytest.raises(asyncssh.DisconnectError, match="took too long"):
        await waiting
    await asyncio.wait_for(cancelled.wait(), 15)


async def test_attempts_are_limited(start, listing):
    rig = await start(auth=AuthorizedKeys(listing(ANN)), max_login_attempts=3)
    assert await rig.openssh_login(new_key(), new_key(), ANN)
    status, _, said = await rig.run_openssh("bye", keys=[new_key(), new_key(), new_key(), ANN])
    assert status == 255
    assert "Too many attempts" in said
    assert rig.refusals == {"max_login_attempts": 1}


async def test_guesses_of_a_password_and_repeats_of_a_key_are_limited(start):
    guesses = []

    async def refuse(user, secret):
        guesses.append(secret)
        return False

    class Guessing(asyncssh.SSHClient):
        def password_auth_requested(self):
            return "guess"

    class Repeating(asyncssh.SSHClient):
        def public_key_auth_requested(self):
            return ANN

    rig = await start(auth=Check(password=refuse, key=refuse), max_login_attempts=3)
    with pytest.raises(asyncssh.PermissionDenied, match="Too many attempts"):
        await rig.connect(client=Guessing())
    assert guesses == ["guess"] * 3
    with pytest.raises(asyncssh.PermissionDenied, match="Too many attempts"):
        await rig.connect(client=Repeating())


async def test_user_names_are_normalised_and_bad_ones_refused(start):
    class Named(Client):
        def __init__(self, name):
            super().__init__()
            self.name = name

        def connection_made(self, connection):
            connection._username = self.name

    rig = await start()
    assert (await rig.login(client=Named("ａｎｎ"))).visitor.name == "ann"
    for name in ("", "a\x1b[2J"):
        with pytest.raises(asyncssh.DisconnectError):
            await rig.connect(client=Named(name))
    assert len(rig.probes) == 1


async def test_the_banner_comes_once_even_when_nothing_is_asked(start, tmp_path, listing):
    assert (await (await start()).connect()).client.banners == []
    recording = await start(record=tmp_path / "casts")
    assert "are recorded" in (await recording.run_openssh("bye"))[2]
    watched = await start(auth=AuthorizedKeys(listing(ANN)), watchers=listing(WATCHER))
    assert (await watched.connect(BOB, ANN)).client.banners == [
        "Sessions on this server may be watched by its operators.\n"
    ]


@pytest.mark.parametrize(("options", "term"), [("no-pty", None), ("restrict", None), ("restrict,pty", "xterm")])
async def test_a_key_without_the_right_to_a_pty_gets_none(start, listing, options, term):
    rig = await start(auth=AuthorizedKeys(listing(ANN, options=options)))
    connection = await rig.connect(ANN)
    if term:
        await open_session(connection, term_type=term)
        assert rig.probes[0].request.term == term
    else:
        with pytest.raises(asyncssh.ChannelOpenError, match="PTY"):
            await open_session(connection)


async def test_by_default_only_your_own_keys_get_in(start, tmp_path):
    folder = tmp_path / "home" / ".ssh"
    with pytest.raises(SetupError, match=r"no public key of yours in .*\.ssh.*ssh-keygen.*--guests"):
        await start(auth=None)
    folder.mkdir(parents=True)
    keys = {name: new_key() for name in ("id_ed25519.pub", "work.pub", "authorized_keys", "colleague.pub")}
    for name, key in keys.items():
        (folder / name).write_text(line(key))
    (folder / "work").write_text("the private half")
    rig = await start(auth=None)
    assert [bool(await rig.login(key)) for key in keys.values()] == [True, True, True, False]
    assert await rig.login() is None


@pytest.mark.parametrize(("path", "mode"), [(".ssh/authorized_keys2", 0o646), (".ssh", 0o757), (".", 0o777)])
async def test_your_own_keys_do_not_count_if_others_can_change_them(start, tmp_path, caplog, path, mode):
    (tmp_path / "home/.ssh").mkdir(parents=True)
    (tmp_path / "home/.ssh/authorized_keys2").write_text(line(ANN))
    assert await (await start(auth=None)).login(ANN)
    (tmp_path / "home" / path).chmod(mode)
    with pytest.raises(SetupError, match="nobody could log in"):
        await start(auth=None)
    assert "others can write" in caplog.text


async def test_the_demos_are_open_by_default_only_on_loopback(start):
    await (await start(None, auth=None)).connect()
    with pytest.raises(SetupError, match="no public key of yours"):
        await start(None, auth=None, host="0.0.0.0")


async def test_wrong_auth_is_one_clear_error(start):
    with pytest.raises(SetupError, match=r"auth must be NoAuth\(\)"):
        await start(auth=Guests)
    with pytest.raises(SetupError, match="Check needs"):
        Check()
