"""Figures as the Markdown tables of docs/performance.md."""

import re
from statistics import geometric_mean

BASELINE = "baseline"


def number(value):
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def ratios(figures):
    numbers = {name: value for name, value in figures.items() if not isinstance(value, str)}
    base = numbers.pop(BASELINE, None)
    return {name: value / base for name, value in numbers.items()} if base else {}


def table(title, rows):
    """Each figure is followed by its ratio to the baseline's, if the row has one. A figure may also be text."""
    names = list(dict.fromkeys(name for _, figures in rows for name in figures))
    lines = [[title, *names], ["---"] * (len(names) + 1)]
    for label, figures in rows:
        cells = {name: number(value) for name, value in figures.items()}
        for name, ratio in ratios(figures).items():
            cells[name] += f" ({ratio:.2f}x)" if ratio >= 0.1 else f" ({ratio:.3f}x)"
        lines.append([label, *(cells.get(name, "") for name in names)])
    every = [ratios(figures) for _, figures in rows]
    if len(rows) > 5 and all(every):
        means = {name: geometric_mean(row[name] for row in every) for name in names if all(r.get(name) for r in every)}
        lines.append(["geometric mean", *(f"{means[name]:.2f}x" if name in means else "" for name in names)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def replace_table(page, title, rows):
    """Rewrite the table of a Markdown file whose first cell is `title`. False if the file has none."""
    pattern = re.compile(rf"^\| {re.escape(title)} \|.*\n(?:\|.*\n)*", re.MULTILINE)
    text, count = pattern.subn(lambda _: table(title, rows), page.read_text("utf-8"))
    page.write_text(text, "utf-8")
    return bool(count)
