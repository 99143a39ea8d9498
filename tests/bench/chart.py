"""One picture of the `dashboard` figures: a panel of bars for each measure."""

from html import escape

PANELS = {
    "Memory (PSS) for one more idle session, KiB": "dashboard",
    "Connect to first frame, p50, ms": "dashboard",
    "Bytes a frame": "dashboard 80x24",
    "Server CPU a frame, ms": "dashboard 80x24",
}
OTHERS = ("baseline", "sshd", "prompt_toolkit")
WIDTH, HEIGHT, LABEL, BAR, ROW = 430, 185, 165, 200, 22


def panel(title, figures):
    yield f'<text y="14" font-weight="bold">{escape(title)}</text>'
    for row, (name, value) in enumerate(figures.items()):
        y, length = 28 + ROW * row, max(1, BAR * value / max(figures.values()))
        label, colour = (name, "#9aa4b2") if name in OTHERS else (f"curseskit {name}", "#1f6feb")
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        yield f'<text x="{LABEL - 8}" y="{y + 12}" text-anchor="end">{escape(label)}</text>'
        yield f'<rect x="{LABEL}" y="{y}" width="{length:.1f}" height="16" fill="{colour}"/>'
        yield f'<text x="{LABEL + length + 6:.1f}" y="{y + 12}">{shown}</text>'


def draw(tables):
    found = [(title, dict(tables[title]).get(row)) for title, row in PANELS.items() if title in tables]
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {2 * WIDTH + 20} {2 * HEIGHT + 40}" '
        'font-family="sans-serif" font-size="12" fill="#1f2328">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        '<text x="20" y="24" font-size="14">The dashboard workload at 80x24. Shorter is better.</text>',
    ]
    for place, (title, figures) in enumerate(pair for pair in found if pair[1]):
        x, y = 20 + place % 2 * WIDTH, 42 + place // 2 * HEIGHT
        parts += [f'<g transform="translate({x} {y})">', *panel(title, figures), "</g>"]
    return "\n".join([*parts, "</svg>\n"])
