"""The input side of curses. It has no clock: all waiting is the Tty's."""
