"""Headless Chromium, driven through its DevTools protocol on a pair of pipes."""

import json
import os
import select
import signal
import subprocess
from collections import defaultdict
from contextlib import contextmanager, suppress
from itertools import count

from tests.support import require

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --remote-debugging-pipe --window-size=1500,1000""".split()


class _Pipes:
    def __init__(self, process):
        self._process, self._ids, self._unread = process, count(), b""
        #: What the browser has announced, by the session of the page that it concerns.
        self.events = defaultdict(list)

    def call(self, method, params, **session):
        message = {"id": next(self._ids), "method": method, "params": params, **session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self.receive()).get("id") != message["id"]:
            pass
        assert "result" in answer, answer
        return answer["result"]

    def receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 60)[0], "Chromium does not answer"
            more = os.read(self._process.stdout.fileno(), 1 << 20)
            assert more, "Chromium has ended"
            self._unread += more
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events[message.get("sessionId")].append(message)
        return message


class Page:
    def __init__(self, pipes, **context):
        self._pipes, self.context = pipes, context
        target = pipes.call("Target.createTarget", {"url": "about:blank", **context})
        self._session = pipes.call("Target.attachToTarget", {"flatten": True, **target})
        #: What the browser has announced, such as requests and errors.
        self.events = pipes.events[self._session["sessionId"]]
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def private(self):
        """A page with cookies and storage of its own, until its `close`."""
        return Page(self._pipes, **self._pipes.call("Target.createBrowserContext", {}))

    def close(self):
        self.call_browser("Target.disposeBrowserContext")

    def call(self, method, **params):
        return self._pipes.call(method, params, **self._session)

    def call_browser(self, method, **params):
        return self._pipes.call(method, params | self.context)

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.announced("Page.loadEventFired"):
            self._pipes.receive()

    def announced(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def texts(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map(each => each.textContent)")

    def press(self, key, shift=False):
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key, modifiers=8 * shift)

    def click(self, selector):
        box = self.evaluate(f"document.querySelector({json.dumps(selector)}).getBoundingClientRect().toJSON()")
        for action, buttons in (("mousePressed", 1), ("mouseReleased", 0)):
            place = {"x": box["x"] + 2, "y": box["y"] + box["height"] / 2}
            self.call("Input.dispatchMouseEvent", type=action, button="left", buttons=buttons, clickCount=1, **place)


@contextmanager
def chromium(profile, *more_flags):
    flags = [*FLAGS, *more_flags, f"--user-data-dir={profile}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    # Chromium reads descriptor 3 and writes 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", require("chromium"), *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True) as process:
        try:
            yield Page(_Pipes(process))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
