"""A script that joins a topic. A line of input publishes the time, and each member prints the delay."""

import select
import sys
from time import monotonic

import curseskit

with curseskit.join_blocking("room") as topic:
    print("joined", flush=True)
    while True:
        if sys.stdin in select.select([sys.stdin, topic], [], [])[0]:
            input()
            topic.publish(monotonic())
        while event := topic.read(timeout=0):
            if isinstance(event, curseskit.Message):
                print(f"took {monotonic() - event.data:.6f} s", flush=True)
