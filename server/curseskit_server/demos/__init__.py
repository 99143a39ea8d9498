"""The apps that `curseskit serve` offers when it is given none. Each is a short module to learn from."""

import dataclasses

from curseskit_server import App

from . import board, chat, cycles, dashboard, pager

__all__ = ["DEMOS"]

DEMOS: dict[str, App] = {
    "chat": App(function=chat.main, description="A room shared by everybody who is connected", return_to_menu=True),
    "dashboard": App(
        function=dashboard.main, description="Live charts in overlapping windows that you can move", return_to_menu=True
    ),
    "pager": App(function=pager.main, description="4,000 lines on one pad, with search", return_to_menu=True),
    "board": dataclasses.replace(board.app, return_to_menu=True),
    "cycles": dataclasses.replace(cycles.app, return_to_menu=True),
}
