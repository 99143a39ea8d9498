"""Kicks, notices and bans reach every worker, and every replica."""

import pytest

from curseskit_clients import Identity
from tests.server.cluster.valkeys import valkey_server
from tests.server.workers.site import answers, logged

ADMIN = Identity()


@pytest.fixture(params=["workers", pytest.param("replicas", marks=pytest.mark.slow)])
async def servers(request, site):
    """Two ways in: one server twice, or two replicas that have workers of their own."""
    (site.folder / "admins").write_text(ADMIN.public_key)
    (site.folder / "banned").touch()
    options = ["--admins", "admins", "--banned-keys", "banned"]
    if request.param == "workers":
        return [await site.serve(*options)] * 2
    options += ["--cluster", (await site.enter_async_context(valkey_server(site.folder))).url]
    return [await site.serve(*options), await site.serve(*options, workers=1)]


async def test_each_act_reaches_every_process_and_is_logged_once_with_who_did_it(site, servers):
    pest = Identity()
    users = [await site.user(server) for server in servers]
    pests = [await site.user(server, key=pest) for server in servers]
    assert users[0].worker != users[1].worker

    admin = {"key": ADMIN, "user": "root"}
    assert await site.command(servers[0], "admin wall Back at 5", **admin) == (0, "Shown on 4 terminals.\n")
    for user in users + pests:
        await user.expect("Back at 5")

    answer = await site.command(servers[0], f"admin ban {pests[1].id}", **admin)
    assert answer == (0, f"Banned {pest.fingerprint}, and ended their sessions.\n")
    assert (site.folder / "banned").read_text().split() == [pest.fingerprint]
    for terminal in pests:
        assert await terminal.wait() == 1
        assert "Your key is banned" in terminal.screen.text

    for user in users:
        await answers(user)
        assert await site.command(servers[0], f"admin kick {user.id}", **admin) == (0, f"Ended session {user.id}.\n")
        assert await user.wait() == 1
    acts = await logged(servers[0], "kick", 2) + servers[0].events("broadcast")
    assert [(act["user"], act["key"]) for act in acts] == [("root", ADMIN.fingerprint)] * 3
