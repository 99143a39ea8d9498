import sys

import urwid
from urwid.display import curses, raw


def leave(key):
    if key == "enter":
        raise urwid.ExitMainLoop


edit = urwid.Edit(("label", "Name: "))
screen = {"curses": curses, "raw": raw}[sys.argv[1]].Screen()
box = urwid.LineBox(urwid.Filler(edit), "Form")
urwid.MainLoop(box, [("label", "yellow", "dark blue")], screen, unhandled_input=leave).run()
print("name", edit.edit_text)
