import pytest

from curseskit_server.demos import DEMOS


@pytest.mark.parametrize(("number", "name"), list(enumerate(DEMOS, 1)))
async def test_leaving_a_demo_returns_to_its_entry_in_the_menu(ssh_terminal, number, name):
    terminal = await ssh_terminal(None)
    await terminal.expect("Choose an app")
    await terminal.type(str(number))
    await terminal.expect(lambda screen: screen.text.strip() and "Choose an app" not in screen)
    await terminal.press("ctrl+c")
    await terminal.expect(f"> {number}  {name}")
    await terminal.press("q")
    assert await terminal.wait() == 0
