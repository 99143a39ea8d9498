"""Light cycles for two. One referee runs every match, and players in any process reach it by topics."""

from curseskit_server import App

from .player import main
from .referee import run_referee

app = App(
    function=main, description="Light cycles: a duel for two, with spectators", singletons={"referee": run_referee}
)
