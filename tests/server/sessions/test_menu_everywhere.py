"""The menu of a server with several processes."""

import re

import pytest

from curseskit_clients import Identity
from tests.server.workers.site import Site


@pytest.mark.slow
async def test_every_worker_counts_and_marks_the_sessions_of_all(tmp_path):
    (tmp_path / "site.toml").write_text("".join(f'[apps.{name}]\nfunction = "room:main"\n' for name in ("one", "two")))
    async with Site(tmp_path) as site:
        server, key = await site.serve("--linger", 60, app=("--config", "site.toml")), Identity()
        users = [await site.user(server, command="two", key=key)]
        while len({user.worker for user in users}) < 2:
            users.append(await site.user(server, command="two", key=Identity()))
        menus = [await site.connect(server, key=key) for _ in range(2)]
        for menu in menus:
            await menu.expect(re.compile(rf"two +● {len(users)} here"))
        await users[0].drop()
        for menu in menus:
            await menu.expect(re.compile(rf"two +resume   ● {len(users) - 1} here"))
