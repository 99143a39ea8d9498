"""Cards as CSV, in the forms that spreadsheets write and read."""

import csv
import io
import json
import re

from .store import LANES, MAX_CARDS, BoardError, Card, checked

COLUMNS = ("lane", "title", "notes", "author")
MAX_ROWS = 5000  # Empty ones count too.
# A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_GUARDED = re.compile(rf"'(\s*'|{_FORMULA.pattern})")


def to_csv(cards: list[Card]) -> bytes:
    text = io.StringIO()
    plain = csv.writer(text, lineterminator="\n")
    quoting = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    plain.writerow(COLUMNS)
    for card in sorted(cards, key=lambda card: card.lane):
        cells = [LANES[card.lane], card.title, card.notes, card.author]
        cells = ["'" + cell if _FORMULA.match(cell) or _GUARDED.match(cell) else cell for cell in cells]
        # LibreOffice also starts a new cell at a semicolon or a tab, unless that is inside quotes.
        (quoting if re.search("[;\t]", "".join(cells)) else plain).writerow(cells)
    # Excel reads UTF-8 only after a byte order mark.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def from_csv(data: bytes, user: str) -> tuple[list[Card], list[str]]:
    """The cards in a file, and the lines of text above its header. Raises BoardError sooner than drop anything."""
    try:
        file = io.StringIO(data.decode(json.detect_encoding(data)), newline=None)
    except UnicodeDecodeError:
        raise BoardError("Save the file as UTF-8.") from None
    above, names, dialect = _read_header(file)
    reader = csv.reader(io.StringIO(_requoted(file.read(), dialect.delimiter)), dialect, doublequote=True, strict=True)
    cards, header_line = list[Card](), len(above) + 1
    line = header_line
    try:
        for name in filter(None, names):
            if name not in COLUMNS or names.count(name) > 1:
                raise BoardError(f"The column {name!r} is unknown or comes twice. There are: {', '.join(COLUMNS)}.")
        for _ in range(MAX_ROWS):
            line = header_line + reader.line_num + 1
            if (row := next(reader, None)) is None:
                return cards, [each for each in above if not re.fullmatch(r"\W*(sep=\W*)?", each)]
            if "".join(row).strip():
                cards.append(_card(names, row, user))
            if len(cards) > MAX_CARDS:
                raise BoardError(f"The board holds {MAX_CARDS} cards at most.")
        raise BoardError(f"The file has more than {MAX_ROWS:,} rows.")
    except BoardError as problem:
        raise BoardError(f"Line {line}: {problem}") from None
    except csv.Error as problem:
        raise BoardError(f"Line {line}: Is a quote left open? The row cannot be read: {problem}.") from None


def _read_header(file: io.StringIO) -> tuple[list[str], list[str], type[csv.Dialect]]:
    """Read as far as the line that names the columns. Returns the lines above it, its names and its dialect."""
    above: list[str] = []
    while len(above) < 20 and (line := file.readline()):
        if len(line) > 1000:
            raise BoardError(f"Line {len(above) + 1}: It is too long to name the columns: {','.join(COLUMNS)}.")
        try:
            dialect = csv.Sniffer().sniff(line[:100].replace("'", ""), ",;\t|")
        except csv.Error:  # It has one column.
            dialect = csv.excel
        names = [name.strip().lower() for name in next(csv.reader([line], dialect))]
        if "title" in names:
            return above, names, dialect
        above.append(line.strip())
    raise BoardError(f"Line 1: It must name the columns: {','.join(COLUMNS)}. Only the title is needed.")


def _requoted(text: str, delimiter: str) -> str:
    """Quote a cell such as `"Dune" review`, whose quotes are part of its text, and drop spaces around quoted cells."""

    def requote(cell: re.Match[str]) -> str:
        quoted, rest = cell.groups()
        if rest.strip() and "\n" not in quoted:
            return '"' + (quoted + rest).replace('"', '""') + '"'
        return quoted + rest.rstrip()

    quoted_cell = rf'(?<![^{delimiter}\n]) *("[^"]*(?:""[^"]*){{0,2000}}")([^{delimiter}\n]*)'
    return re.sub(quoted_cell, requote, text, count=MAX_ROWS)


def _card(names: list[str], row: list[str], user: str) -> Card:
    cells = {name: cell for name, cell in zip(names, row, strict=False) if name}
    if "".join([*row[len(names) :], *(cell for name, cell in zip(names, row, strict=False) if not name)]).strip():
        raise BoardError("A cell is under no column's name. Put quotes around text that has a comma.")
    lane, title, notes, author = (_unguarded(cells.get(name, "")) for name in COLUMNS)
    lanes = [each.lower() for each in LANES]
    if (lane := " ".join(lane.lower().split()) or lanes[0]) not in lanes:
        raise BoardError(f"The lane must be one of {', '.join(LANES)}.")
    return checked(Card(lanes.index(lane), title, notes, author.strip() or user))


def _unguarded(cell: str) -> str:
    return cell[1:] if _GUARDED.match(cell) else cell
