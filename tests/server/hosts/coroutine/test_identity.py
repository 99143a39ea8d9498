"""What a coroutine app and its commands learn of who is there."""

from curseskit_server import App, NoAuth


async def main(session):
    async with session.join("room") as topic:
        (member,) = topic.members
        assert member.identity == session.identity
    if session.home:
        (session.home / "note").write_text("kept")
    session.print(session.identity, session.home and "has a home")


async def notes(command):
    kept = [path.read_text() for path in command.home.iterdir()] if command.home else None
    command.stdout.write(f"{command.identity} {kept}".encode())


async def test_a_keys_sessions_and_commands_share_its_identity_and_its_home(ssh_terminal, tmp_path):
    ann = await ssh_terminal(App(function=main, commands={"notes": notes}, home=tmp_path), user="ann")
    await ann.expect(f"{ann.fingerprint} has a home")
    assert await ann.wait() == 0
    assert (await ann.run("notes")).stdout.decode() == f"{ann.fingerprint} ['kept']"
    bob = await ann.another(user="bob", command="notes", term=None)
    assert (await bob.wait(), bob.received.decode()) == (0, f"{bob.fingerprint} []")


async def test_nobody_in_particular_has_no_identity_and_by_default_there_is_no_home(ssh_terminal):
    terminal = await ssh_terminal(App(function=main, commands={"notes": notes}), auth=NoAuth(), key=None)
    await terminal.expect("None None")
    assert (await terminal.run("notes")).stdout == b"None None"
