"""The board's CSV, as spreadsheets and people write it."""

import csv
import io
import random

import pytest

from curseskit_server.demos.board.spreadsheet import from_csv, to_csv
from curseskit_server.demos.board.store import BoardError, Card, checked

CARDS = [Card(2, "Café", "milk, eggs", "me"), Card(0, "Call", "at 5\nor 6", "me")]
CLEAN = 'lane,title,notes\nDone,Café,"milk, eggs"\nTo do,Call,"at 5\nor 6"\n'
SEMICOLONS = 'lane;title;notes\r\nDone;Café;milk, eggs\r\nTo do;Call;"at 5\nor 6"\r\n'


def read(text, encoding="utf-8"):
    return from_csv(text.encode(encoding), "me")[0]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("lane,title,notes", "Lane,title,Notes"),
        CLEAN.replace("lane,title,notes", '"lane","title","notes",,'),
        CLEAN.replace("Done", "done").replace("To do", " TO DO "),
        'title, lane, notes\nCafé, Done, "milk, eggs" \nCall, , "at 5\nor 6"',
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        "sep=;\r\n" + SEMICOLONS,
        "Ann's cards, March;;\r\n;;\r\n" + SEMICOLONS,
        CLEAN.replace("\nTo do", "\n\n,,\n  \nTo do") + ",,\n",
    ],
)
def test_a_file_as_it_is_really_saved_gives_the_same_cards(text):
    assert read(text) == CARDS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings(encoding):
    assert read(CLEAN, encoding) == CARDS


@pytest.mark.parametrize(
    "title", ["'Tis the season", '"Dune" review', '"Dune, 2" and "Heat"', '5" nails', "a\u200eb\u00adc\td", "'a'"]
)
def test_every_character_is_kept(title):
    assert read(f'title,notes\n{title},"a, ""b"" c"\n') == [Card(0, title, 'a, "b" c', "me")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Line 1: It must name the columns"),
        ("Done,Shop\n", "Line 1: It must name the columns"),
        ("Cards\ntitle,due\nShop,May\n", "Line 2: The column 'due' is unknown"),
        ("title,Title\na,b\n", "Line 1: The column 'title' is unknown or comes twice"),
        (CLEAN + "Done,Shop,milk, eggs\n", "Line 5: A cell is under no column's name"),
        ("title,,notes\na,b,c\n", "Line 2: A cell is under no column's name"),
        (CLEAN + 'Done,Shop,"milk\nDone,Cook,\n', "Line 5: Is a quote left open?"),
        ('title,notes\nShop,"milk\nCook,"eggs"\n', "Line 2: Is a quote left open?"),
        ('title\n"Shop\nNails 5"\n', "Line 2: Only notes may have several lines"),
        (CLEAN + "Later,Shop\n", "Line 5: The lane must be one of To do, Doing, Done."),
        ("title\na\x1b[2J\n", "Line 2: A card cannot hold the control character U\\+001B"),
        ("title\n" + "x" * 101, "Line 2: A title must have 1 to 100 characters."),
        ("title,notes\nx," + "x" * 2001, "Line 2: Notes may have 2000 characters at most."),
        ("title,author\nx," + "x" * 33, "Line 2: An author's name may have 32 characters at most."),
        ("title,notes\nx," + "x" * 200_000, "field larger than field limit"),
        ("title" + "," * 1_990_000 + "\n" + "x\n" * 201, "Line 1: It is too long"),
        ("title\n" + "x\n" * 500_000, "Line 202: The board holds 200 cards at most."),
        ("title\n" + '""\n' * 500_000, "more than 5,000 rows"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_what_would_lose_text_is_refused_with_its_line(text, message):
    with pytest.raises(BoardError, match=message):
        read(text)


def test_a_legacy_encoding_is_refused():
    with pytest.raises(BoardError, match="Save the file as UTF-8"):
        read(CLEAN, "cp1252")


def test_an_export_is_marked_as_utf_8_and_adds_no_needless_apostrophe():
    assert to_csv([Card(0, "'Tis é", "=1+1", "a;b")]).decode().splitlines() == [
        "\ufefflane,title,notes,author",
        '"To do","\'Tis é","\'=1+1","a;b"',
    ]


def test_any_export_runs_no_formula_and_imports_back_unchanged():
    rng = random.Random(1)

    def text(more=""):
        return "".join(rng.choices("''\"\",; \t=+-@\uff1daé" + more, k=rng.randrange(6)))

    for _ in range(500):
        cards = [checked(Card(lane, text() + "x", text("\n\n"), text() + "y")) for lane in range(3)]
        data = to_csv(cards)
        assert from_csv(data, "me") == (cards, [])
        cells = [cell for row in csv.reader(io.StringIO(data.decode("utf-8-sig"))) for cell in row]
        assert not any(cell.lstrip().startswith(tuple("=+-@\uff1d")) for cell in cells)


def test_an_export_of_version_1_opens():
    text = 'lane,title,notes,author\nTo do,\'\'Tis,"\' - a\n\'b",\'@x\nDone,"""Dune"" 2",  a;b,ann\n'
    assert read(text) == [Card(0, "'Tis", " - a\n'b", "@x"), Card(2, '"Dune" 2', "  a;b", "ann")]
