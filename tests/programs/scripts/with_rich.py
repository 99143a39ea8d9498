from rich.console import Console
from rich.markdown import Markdown
from rich.progress import BarColumn, Progress
from rich.prompt import Confirm, IntPrompt, Prompt
from rich.syntax import Syntax
from rich.table import Table

console = Console()
console.print(Markdown("An **order** of `fruit`"), Syntax("def one():\n    return 1", "python"))
fruit = Prompt.ask("Fruit", choices=["fig", "pear"])
count = IntPrompt.ask("How many")
with Progress("packing", BarColumn(), "{task.completed}") as progress:
    for _ in progress.track(range(count)):
        pass
table = Table("fruit", "count", title=f"{console.width} wide", expand=True)
table.add_row(f"[green]{fruit}", str(count))
console.print(table)
print("ordered", Confirm.ask("Order"))
