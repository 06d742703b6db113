"""Runs programs on a pseudo-terminal, and measures what they draw."""

import os
import re
import select
import termios
import time
import unicodedata
from contextlib import suppress

from harness import PATIENCE, assert_no_sanitizer_report

COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def width(text):
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(unicodedata.combining(character) > 0 for character in text)


def flowed(text):
    """The words, however they were coloured, wrapped and padded."""
    return " ".join(COLOUR.sub("", text).split())


def has_controls(text):
    return any(c != "\n" and unicodedata.category(c) in ("Cc", "Cf") for c in text)


class Screen:
    """Give `device` to a program, and read here what it writes."""

    def __init__(self, columns=80):
        self.master, self.device = os.openpty()
        termios.tcsetwinsize(self.device, (50, columns))
        self.received = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.master)

    def hand_over(self):
        """Once the program has the device, so that its end can be seen."""
        os.close(self.device)

    def type(self, keys):
        os.write(self.master, keys.encode())

    @property
    def text(self):
        return self.received.decode().replace("\r\n", "\n")

    def read(self, until=None):
        """Until the pattern shows, or else to the end."""
        deadline = time.monotonic() + PATIENCE
        with suppress(OSError):  # EIO is the end
            while not (until and re.search(until.encode(), self.received)):
                left = max(deadline - time.monotonic(), 0)
                assert select.select([self.master], [], [], left)[0], self.received
                self.received += os.read(self.master, 65536)
        return self.text


def on_screen(polycron, *args, columns=80, env=None):
    """What the command shows on a terminal, errors included. Without colour, unless `env` says."""
    with Screen(columns) as screen:
        changes = {"TERM": "xterm", "NO_COLOR": "1", **(env or {})}
        child = polycron.spawn(*args, env=changes, stdout=screen.device, stderr=screen.device)
        screen.hand_over()
        text = screen.read()
    child.wait(PATIENCE)
    assert_no_sanitizer_report(text)
    return text
