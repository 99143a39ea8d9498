"""The screen that plays a recording, with a bar below the picture."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from time import monotonic
from typing import Final

from curseskit import Key
from curseskit._internal import Modes, fit, follow

from .._recordings.playback import Playback
from .lines import PLAIN, Line, width_of
from .look import MUTED, bold, rule
from .menu import LEAVING_KEYS
from .terminal import ServerScreen

#: A silence is skipped after this many seconds of it.
LONGEST_SILENCE = 3.0
#: While a recording plays, a bar that hides a part of it goes away this many seconds after a key.
BAR_TIME = 3.0
_SLOWEST, _FASTEST = 0.25, 16.0
_JUMPS: Final = {"left": -5, "right": 5, "down": -60, "up": 60, "pageup": -60, "pagedown": 60}
_TENTHS: Final = tuple("0123456789")
# These are in seconds: between pictures, between those of a player that is behind, between turns of its work, and
# between looks at the clock or at a file that grows.
_FRAME_TIME, _BUSY_FRAME_TIME, _REST, _TICK = 1 / 60, 0.1, 0.001, 0.25


class Player:
    """Plays a recording by the clock and the keys. `on_play` is called as it plays, since its watcher is not idle."""

    def __init__(self, terminal: ServerScreen, playback: Playback, on_play: Callable[[], None]) -> None:
        self._terminal = terminal
        self._playback = playback
        self._on_play = on_play
        #: The moment to show. It is ahead of the playback's while that has work to do.
        self._moment = 0.0
        self._speed = 1.0
        self._paused = self._ended = self._bar_is_off = False
        #: While this is set the clock stands, and the picture stays as it was.
        self._seeking = True
        self._picture = playback.frame()
        self._origin = (0, 0)
        self._drawn: object = None
        self._clock = self._key_at = self._changed_at = monotonic()
        self._draw_at = 0.0

    async def run(self) -> None:
        """Return when the watcher leaves. Raises Unplayable."""
        while True:
            reached = await self._advance()
            if reached or monotonic() >= self._draw_at:
                self._draw()
            event = await self._terminal.read(self._next_look() if reached else monotonic() + _REST)
            self._run_clock()
            if isinstance(event, Key):
                if event.name in LEAVING_KEYS:
                    return
                self._act(event.name)

    async def _advance(self) -> bool:
        playback, before = self._playback, self._playback.at
        # At the edge of a recording that grows, whatever comes is shown at once.
        follows = self._ended and not self._paused
        reached = await playback.go_toward(inf if follows else self._moment)
        if playback.at != before:
            self._changed_at = monotonic()
        if reached:
            self._seeking, self._ended = False, playback.next_at is None
        if follows or (reached and self._ended):
            self._moment = playback.at
        elif not reached and not self._seeking:
            self._moment = min(self._moment, playback.at + self._speed)  # The clock waits for a slow emulator.
        return reached

    def _run_clock(self) -> None:
        now, before = monotonic(), self._clock
        self._clock = now
        if self._is_playing and not self._seeking:
            self._on_play()
            self._moment += (now - before) * self._speed
            if now - max(self._changed_at, self._key_at) >= LONGEST_SILENCE:
                self._moment = max(self._moment, self._playback.next_at or 0)

    @property
    def _is_playing(self) -> bool:
        return not self._paused and (not self._ended or self._playback.cast.growing)

    def _next_look(self) -> float | None:
        if not self._is_playing:
            return None
        next_at = self._playback.next_at
        wait = _TICK if next_at is None else (next_at - self._moment) / self._speed
        return self._clock + max(_FRAME_TIME, min(wait, _TICK))

    def _act(self, key: str) -> None:
        self._key_at = monotonic()
        match key:
            case "space" if self._ended and not self._playback.cast.growing:
                self._paused = False
                self._seek(0)
            case "space":
                self._paused = not self._paused
            case ".":
                self._paused = True
                self._seek(max(self._moment, self._playback.next_at or 0))
            case "home" | "end":
                self._seek(0 if key == "home" else inf)
            case _ if key in _JUMPS:
                self._seek(min(self._moment, self._playback.length) + _JUMPS[key])
            case _ if key in _TENTHS:
                self._seek(self._playback.length * int(key) / 10)
            case "+" | "=":
                self._speed = min(self._speed * 2, _FASTEST)
            case "-":
                self._speed = max(self._speed / 2, _SLOWEST)
            case "h":
                self._bar_is_off = not self._bar_is_off
            case "ctrl+l":
                self._terminal.clears += 1

    def _seek(self, moment: float) -> None:
        self._moment, self._seeking, self._ended = max(0, moment), True, False

    def _draw(self) -> None:
        terminal, (rows, cols), began = self._terminal, self._terminal.size, monotonic()
        if not self._seeking:
            self._picture = self._playback.frame()
        picture = self._picture
        in_the_way = picture.size[0] >= rows and self._is_playing and not self._seeking
        has_bar = rows > 1 and not self._bar_is_off and not (in_the_way and began - self._key_at >= BAR_TIME)
        bar = [self._bar(cols)] if has_bar else []
        if self._drawn != (state := (picture, bar, terminal.size, terminal.clears)):
            self._drawn, size = state, (rows - len(bar), cols)
            self._origin = follow(picture, size, self._origin)
            view = fit(picture, size, self._origin)
            terminal.show(bar, Modes(cursor=view.modes.cursor, paste=True), view)
        self._draw_at = monotonic() + max(_BUSY_FRAME_TIME, monotonic() - began)

    def _bar(self, cols: int) -> Line:
        look, playback = self._terminal.look, self._playback
        length = playback.length
        moment = playback.at if self._seeking else min(self._moment, length)
        line: Line = [(bold(look.filled), f" {self._state()} "), (PLAIN, f" {_clock(moment)} / {_clock(length)} ")]
        line += [(look.marked, f"{self._speed:g}x ")] * (self._speed != 1)
        line += [(look.marked, f"{playback.damaged} damaged ")] * bool(playback.damaged)
        meanings = {
            "q": "quit",
            "space": "pause" if self._is_playing else "play",
            look.left_right: "seek",
            "+-": "speed",
        }
        hints = look.hints(meanings, cols - width_of(line) - 10)
        track = max(0, cols - width_of(line) - width_of(hints) - 2)
        done = round(track * moment / length) if length else track
        return [*line, (look.accent, look.track * done), rule(track - done), (MUTED, " "), *hints]

    def _state(self) -> str:
        if self._seeking:
            return "seeking"
        if self._ended and not self._playback.cast.growing:
            return "the end"
        return "paused " if self._paused else " live  " if self._ended else "playing"


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"
