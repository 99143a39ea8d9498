"""A `readline` module for each session, and the line editor that `input` uses once that has been imported.

The C library has one terminal and one history for the whole process. prompt_toolkit cannot take its place: it reads
ahead of the line, draws from the start of the row, and needs an event loop of its own for each prompt.
"""
