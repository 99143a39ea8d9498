"""How many matches of the cycles demo one core holds at 20 frames a second, with the referee and both players on it."""

import asyncio
from random import Random
from time import perf_counter

from crowd import SAME_FRAME
from measuring import rows_of
from replicas import CoroutineServer
from user import Sink

GAME, FPS, WARM_UP, SECONDS = "curseskit_server.demos.cycles:app", 20, 3, 8


class Player(Sink):
    """Turns about three times a second, and asks for another match when one is over."""

    frames, frame_began = 0, 0.0

    def data_received(self, data, datatype):
        super().data_received(data, datatype)
        if (now := perf_counter()) - self.frame_began > SAME_FRAME:
            self.frames, self.frame_began = self.frames + 1, now

    async def play(self, luck):
        while True:
            for across in (b"ws", b"ad"):
                self.channel.write(bytes([luck.choice(across)]) + b"\r")
                await asyncio.sleep(luck.uniform(0.1, 0.6))


async def measure(setup):
    count = setup.scaled(20)
    players = [Player() for _ in range(2 * count)]
    async with CoroutineServer(setup.folder, GAME) as peer:
        for player in players:
            await player.open(peer.port, *peer.login(None), peer.key)
        playing = [asyncio.create_task(player.play(Random(seed))) for seed, player in enumerate(players)]
        try:
            await asyncio.sleep(WARM_UP)
            cpu, frames, start = peer.cpu_seconds(), sum(player.frames for player in players), perf_counter()
            await asyncio.sleep(SECONDS)
            cpu, seconds = peer.cpu_seconds() - cpu, perf_counter() - start
            frames = sum(player.frames for player in players) - frames
        finally:
            for task, player in zip(playing, players, strict=True):
                task.cancel()
                player.connection.abort()
    # A countdown changes the screen in fewer than 20 ticks a second, and their cost is charged to the other frames.
    figures = {
        "frames a second that reach a player": frames / len(players) / seconds,
        "share of a core": f"{cpu / seconds:.0%}",
        f"matches that a core holds at {FPS} frames a second": int(frames / cpu / (2 * FPS)),
    }
    return {f"{count} matches of `cycles`": rows_of({peer.name: figures})}
