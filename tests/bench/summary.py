"""The README's table, picked from the others."""

from tables import number

TITLE = "One unmodified script"
COLUMNS = {
    "script": "curseskit, a thread each",
    "process": "curseskit, a process each",
    "baseline": "A new process each, behind asyncssh",
    "sshd": "sshd",
}
REAL = "Memory (PSS) for one more idle user, MiB"
#: Each row's label, and the table and row that it comes from.
ROWS = {
    "An idle user of a small game (2048), MiB": (REAL, "cursed-2048, a game"),
    "An idle user of a Textual app, MiB": (REAL, "a form in Textual"),
    "An idle user of an editor (babi), MiB": (REAL, "babi, an editor"),
    "Users typing 5 keys a second on one core": ("Typists on one core", "users"),
    "Connect to first frame, ms": ("Connect to first frame, p50, ms", "dashboard"),
    "Bytes a frame, for a dashboard": ("Bytes a frame", "dashboard 80x24"),
}


def rows(tables):
    """The table's rows, or None unless all of them were measured."""
    found = {label: dict(tables.get(title, ())).get(row) for label, (title, row) in ROWS.items()}
    if not all(found.values()):
        return None
    return [
        (label, {heading: number(figures.get(name, "")) for name, heading in COLUMNS.items()})
        for label, figures in found.items()
    ]
