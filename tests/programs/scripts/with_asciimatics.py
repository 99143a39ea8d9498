from asciimatics.exceptions import ResizeScreenError
from asciimatics.screen import Screen

typed = []


def show(screen):
    while "q" not in typed:
        if screen.has_resized():
            raise ResizeScreenError("")
        screen.print_at(f"size {screen.dimensions}", 2, 1, Screen.COLOUR_YELLOW, Screen.A_BOLD, Screen.COLOUR_BLUE)
        screen.print_at(f"typed {''.join(typed)}", 2, 3, Screen.COLOUR_GREEN)
        screen.refresh()
        screen.wait_for_input(0.05)
        while key := screen.get_key():
            typed.append(chr(key) if key > 0 else f"<{key}>")


while "q" not in typed:
    try:  # noqa: SIM105
        Screen.wrapper(show)
    except ResizeScreenError:
        pass
print("all", "".join(typed))
