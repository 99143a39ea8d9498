"""Windows of real browsers, driven as a user does."""

import asyncio
import base64
import json
import os
import re
import signal
import time
from contextlib import asynccontextmanager, suppress
from itertools import count

from websockets.asyncio.client import connect

from tests.server.cli.running import started
from tests.support import environment, require

#: The screen's text, as a screen reader has it.
SCREEN = "[...document.querySelectorAll('.xterm-accessibility-tree > div')].map(row => row.textContent).join('\\n')"
#: WebGL in software, since that is how nearly every user's browser draws the terminal.
FLAGS = ("--enable-unsafe-swiftshader",)
DESKTOP = {"width": 1100, "height": 640, "deviceScaleFactor": 1, "mobile": False}
PHONE = {"width": 390, "height": 750, "deviceScaleFactor": 2, "mobile": True}
ALT, CTRL, SHIFT = 1, 2, 8
_CODES = {"Tab": 9, "Enter": 13, "Control": 17, "Escape": 27, "ArrowUp": 38, "ArrowDown": 40, "F5": 116, "F6": 117}


class Looking:
    """What any browser's window can do, given `evaluate`."""

    async def until(self, expression):
        deadline = time.monotonic() + 60
        while not (value := await self.evaluate(expression)):
            assert time.monotonic() < deadline, f"{expression}\n{await self.evaluate('document.body.innerText')}"
            await asyncio.sleep(0.03)
        return value

    async def expect(self, text):
        await self.until(f"{SCREEN}.includes({json.dumps(text)})")

    async def shows(self, selector, text=""):
        element = f"document.querySelector({json.dumps(selector)})"
        await self.until(f"{element}?.checkVisibility() && {element}.textContent.includes({json.dumps(text)})")

    async def box(self, selector):
        return await self.evaluate(f"document.querySelector({json.dumps(selector)}).getBoundingClientRect().toJSON()")


class ChromiumWindow(Looking):
    """Its calls wait in a thread, since the server runs on the test's loop."""

    def __init__(self, page):
        self.page = page

    async def call(self, method, **params):
        return await asyncio.to_thread(self.page.call, method, **params)

    async def evaluate(self, expression):
        return await asyncio.to_thread(self.page.evaluate, expression)

    async def emulate(self, device, scheme="dark"):
        await self.call("Emulation.setDeviceMetricsOverride", **device)
        await self.call("Emulation.setTouchEmulationEnabled", enabled=device["mobile"])
        await self.call("Emulation.setFocusEmulationEnabled", enabled=True)
        await self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])

    async def open(self, url=None):
        """Go to an address, or reload."""
        await self.evaluate("window.stale = true")
        await (self.call("Page.navigate", url=url) if url else self.call("Page.reload"))
        await self.until("!window.stale && document.readyState === 'complete'")

    async def press(self, key, modifiers=0, release=True, **more):
        event = {"key": key, "modifiers": modifiers, "windowsVirtualKeyCode": _CODES.get(key) or ord(key.upper())}
        text = "" if modifiers & (CTRL | ALT) else "\r" if key == "Enter" else key if len(key) == 1 else ""
        await self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **event, **more)
        if release:
            await self.call("Input.dispatchKeyEvent", type="keyUp", **event)

    async def type(self, text):
        for character in text:
            await self.press(character)

    async def drag(self, start, end=None, modifiers=0):
        """Press and release the mouse's button."""
        steps = [("mouseMoved", start, 0), ("mousePressed", start, 1), *([("mouseMoved", end, 1)] if end else [])]
        for kind, (x, y), buttons in [*steps, ("mouseReleased", end or start, 0)]:
            button = {"button": "left" if buttons or kind != "mouseMoved" else "none", "buttons": buttons}
            await self.call(
                "Input.dispatchMouseEvent", type=kind, x=x, y=y, clickCount=1, modifiers=modifiers, **button
            )

    async def touch(self, *points):
        for index, (x, y) in enumerate(points):
            kind = "touchMove" if index else "touchStart"
            await self.call("Input.dispatchTouchEvent", type=kind, touchPoints=[{"x": x, "y": y}])
        await self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    async def middle_of(self, selector):
        await self.shows(selector)
        box = await self.box(selector)
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    async def click(self, selector):
        await self.drag(await self.middle_of(selector))

    async def tap(self, selector):
        await self.touch(await self.middle_of(selector))

    async def screenshot(self):
        return base64.b64decode((await self.call("Page.captureScreenshot"))["data"])

    async def colours(self, x, y, width=1, height=1):
        """The colours that the window shows in a rectangle, as "rrggbb"."""
        return set(
            await self.evaluate(f"""(async () => {{
                const png = new Blob([new Uint8Array({list(await self.screenshot())})]);
                const image = await createImageBitmap(png);
                const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
                canvas.drawImage(image, 0, 0);
                const area = canvas.getImageData(...{[x, y, width, height]}.map(each => each * devicePixelRatio));
                return new Uint8Array(area.data.buffer).toHex().match(/.{{8}}/g).map(each => each.slice(0, 6));
            }})()""")
        )

    def complaints(self):
        """The page's exceptions, and all that the browser has logged as an error, such as a breach of its policy."""
        logged = [each["entry"] for each in self.page.announced("Log.entryAdded") if each["entry"]["level"] == "error"]
        return self.page.announced("Runtime.exceptionThrown") + [each for each in logged if each["source"] != "network"]


class FirefoxWindow(Looking):
    """Driven by WebDriver BiDi."""

    def __init__(self, socket):
        self._socket, self._ids = socket, count()

    async def call(self, method, **params):
        await self._socket.send(json.dumps({"id": next(self._ids), "method": method, "params": params}))
        answer = json.loads(await self._socket.recv())
        assert answer["type"] == "success", answer
        return answer["result"]

    async def begin(self):
        await self.call("session.new", capabilities={})
        self._context = (await self.call("browsingContext.getTree"))["contexts"][0]["context"]

    async def open(self, url=None):
        method, where = ("navigate", {"url": url}) if url else ("reload", {})
        await self.call(f"browsingContext.{method}", context=self._context, wait="complete", **where)

    async def evaluate(self, expression):
        script = {"expression": f"JSON.stringify(({expression}) ?? null)", "awaitPromise": False}
        return json.loads(
            (await self.call("script.evaluate", target={"context": self._context}, **script))["result"]["value"]
        )

    async def type(self, text):
        keys = [{"type": kind, "value": character} for character in text for kind in ("keyDown", "keyUp")]
        actions = [{"type": "key", "id": "keyboard", "actions": keys}]
        await self.call("input.performActions", context=self._context, actions=actions)


@asynccontextmanager
async def firefox(folder):
    command = [require("firefox-esr"), "--headless", "--no-remote", "--profile", folder, "--remote-debugging-port", 0]
    async with started(*command, env=environment(folder), start_new_session=True) as running:
        try:
            address = (await running.until(lambda: re.search(r"ws://\S+", " ".join(running.log))))[0]
            async with connect(f"{address}/session", max_size=None) as socket:
                window = FirefoxWindow(socket)
                await window.begin()
                yield window
        finally:
            with suppress(ProcessLookupError):
                os.killpg(running.process.pid, signal.SIGKILL)
