"""How a job's photo or other file travels from a robot to the base, and the limits on files.

A file goes in pieces that each fit one network packet. So a lost packet costs one piece, and a
poor link never holds a large message that heartbeats would have to queue behind.
"""

from __future__ import annotations

import re
from typing import NamedTuple

MOST_FILE_BYTES = 2_000_000
MOST_FILES = 8  # from one job at one visit
PIECE_BYTES = 720  # with its fields, and as text, under the 1,472 bytes of a packet
MOST_PIECES = -(-MOST_FILE_BYTES // PIECE_BYTES)
FILE_NAME = re.compile(r"[0-9a-f]{24}\.[a-z0-9]{1,8}")  # only a key; the base chooses the path
PHOTO_SUFFIXES = (".jpg", ".png")


class File(NamedTuple):
    """What a job brings back besides a number."""

    suffix: str  # such as "jpg"
    data: bytes


class Piece(NamedTuple):
    """One of the `pieces` parts of a file."""

    robot: str
    run: str
    name: str
    number: int
    pieces: int
    sent: float  # on the robot's steady clock; the receipt echoes it, to time the round trip
    data: bytes


class Receipt(NamedTuple):
    """The base's answer to a piece. Once it is `whole`, the robot may forget the file."""

    robot: str
    name: str
    number: int
    sent: float
    whole: bool
