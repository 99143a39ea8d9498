"""A kanban board for a team: cards in SQLite, live updates, notes in an editor, and CSV in and out."""

from curseskit_server import App

from .commands import export, import_
from .controls import main
from .store import lifespan

app = App(
    function=main,
    description="A kanban board for a team, with an editor and an export",
    lifespan=lifespan,
    commands={"export": export, "import": import_},
    # These bound each editor.
    max_memory="100M",
    max_cpu_seconds=60,
    max_file_size="100K",
)
