from curseskit._delivery.outbox import Outbox
from curseskit._frame import Frame


def test_the_newest_picture_of_the_main_screen_outlasts_the_alternate_one():
    outbox = Outbox()
    frames = [Frame((" ",), ("\0",), alternate=alternate) for alternate in (False, True, False, True, True)]
    outbox.extend(frames)
    assert (outbox.items, outbox.skipped) == ([frames[2], frames[4]], 3)
