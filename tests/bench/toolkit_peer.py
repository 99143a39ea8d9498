"""`typing` and `dashboard` written for prompt_toolkit, on its own SSH server: python toolkit_peer.py PORT.

That server takes no command, so the user name chooses the workload.
"""

import asyncio
import sys

from prompt_toolkit.application import Application
from prompt_toolkit.data_structures import Point
from prompt_toolkit.key_binding import KeyBindings
from prompt_toolkit.layout import FormattedTextControl, HSplit, Layout, VSplit, Window
from workloads import WORDS, noise

from curseskit_server._transports.ssh.library import asyncssh


def typing(state, rows, cols):
    def lines():
        text, width = state["typed"], cols - 1
        return "\n".join(text[start : start + width] for start in range(0, len(text) + 1, width))

    def cursor():
        y, x = divmod(len(state["typed"]), cols - 1)
        return Point(x, y)

    return Window(FormattedTextControl(lines, focusable=True, get_cursor_position=cursor), height=rows - 1)


def dashboard(state, rows, cols):
    height, width = (rows - 1) // 2, cols // 3

    def pane(n):
        def fragments():
            title = f" node {n} "
            parts = [("", "┌─"), ("bold", title), ("", "─" * (width - 3 - len(title)) + "┐\n")]
            for line in range(7):
                value = noise(state["frame"], n, line) % 100_000
                parts += [
                    ("", f"│ {WORDS[n + line]:10}"),
                    ("ansired" if value > 90_000 else "ansigreen", f"{value:6}"),
                    ("", " " * (width - 19) + "│\n"),
                ]
            blank = "│" + " " * (width - 2) + "│\n"
            return [*parts, ("", blank * (height - 9) + "└" + "─" * (width - 2) + "┘")]

        return Window(FormattedTextControl(fragments, show_cursor=False), width=width, height=height)

    return HSplit([*(VSplit([pane(3 * y + x) for x in range(3)]) for y in range(2)), Window()], height=rows - 1)


async def interact(session):
    state = {"frame": 0, "typed": ""}
    keys = KeyBindings()

    @keys.add("<any>")
    def _(event):
        state["frame"] += 1
        state["typed"] += event.data

    workload = {"typing": typing, "dashboard": dashboard}[session._chan.get_extra_info("username")]
    body = workload(state, *session.app_session.output.get_size())
    status = Window(FormattedTextControl(lambda: [("reverse", f"frame {state['frame']:06}")]), height=1)
    app = Application(Layout(HSplit([body, status])), key_bindings=keys, full_screen=True)
    await app.run_async(handle_sigint=False, set_exception_handler=False)


async def main(port):
    from prompt_toolkit.contrib.ssh import PromptToolkitSSHServer  # after asyncssh, which it would import with warnings

    await asyncssh.listen(
        "127.0.0.1",
        port,
        server_factory=lambda: PromptToolkitSSHServer(interact, enable_cpr=False),
        server_host_keys=[asyncssh.generate_private_key("ssh-ed25519")],
        gss_host=None,
    )
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
