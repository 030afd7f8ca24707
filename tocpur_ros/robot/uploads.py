"""Sends a robot's files to the base, one at a time and no faster than the link carries them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator

from tocpur_ros.mission.files import PIECE_BYTES, Piece, Receipt
from tocpur_ros.mission.records import Now
from tocpur_ros.robot.memory import Memory

MOST_BYTES_KEPT = 1_000_000_000
FEWEST_IN_FLIGHT, MOST_IN_FLIGHT = 2.0, 24.0  # pieces
LONGEST_QUEUE = 0.1  # seconds by which pieces may lengthen the link's round trip
REORDERING = 0.02  # seconds by which a piece may overtake another
SHORTEST_TIMEOUT, LONGEST_TIMEOUT = 0.3, 4.0


class Uploads:
    """Sends one run's files, each once the base has stored the observation that names it.

    It slows down when receipts come later or stop, as the link is then congested. A lost piece
    does not slow it, as a radio link loses packets at any load.
    """

    def __init__(self, memory: Memory, robot: str, run: str, now: Now) -> None:
        self._memory, self._robot, self._run = memory, robot, run
        # Each file's name, with the steady time since which it could have been sent.
        self._waiting = deque((name, now.steady) for name in memory.released_files(run))
        self._data = b""
        self._unsent: deque[int] = deque()
        self._in_flight: dict[int, float] = {}  # when each was sent
        self._window, self._timeout = FEWEST_IN_FLIGHT, 1.0
        self._quickest = math.inf  # round trip
        self._answered = -math.inf  # when the latest piece that has a receipt was sent

    def __len__(self) -> int:
        return len(self._waiting)

    def delay(self, steady: float) -> float:
        return max(0.0, steady - self._waiting[0][1]) if self._waiting else 0.0

    def has_room_for(self, size: int) -> bool:
        return self._memory.bytes_of_files() + size <= MOST_BYTES_KEPT

    def release(self, names: Iterable[str], steady: float) -> None:
        for name in names:
            self._memory.release_file(name)
            self._waiting.append((name, steady))

    def pieces(self, steady: float) -> Iterator[Piece]:
        """The pieces to send now."""
        if not self._waiting:
            return
        self._requeue_lost_pieces(steady)
        name = self._waiting[0][0]
        # Begin the file, or begin it again if the base restarted and lost its pieces.
        if not (self._unsent or self._in_flight):
            self._data, self._quickest = self._memory.file(name), math.inf
            self._unsent = deque(range(self._count))
        while self._unsent and len(self._in_flight) < int(self._window):
            self._in_flight[number := self._unsent.popleft()] = steady
            data = self._data[number * PIECE_BYTES : (number + 1) * PIECE_BYTES]
            yield Piece(self._robot, self._run, name, number, self._count, steady, data)

    def on_receipt(self, receipt: Receipt, steady: float) -> None:
        if not self._waiting or receipt.name != self._waiting[0][0]:
            return
        self._pace(max(0.0, steady - receipt.sent))
        self._answered = max(self._answered, min(steady, receipt.sent))
        if receipt.whole:
            self._memory.forget_file(receipt.name)
            self._waiting.popleft()
            self._data, self._unsent, self._in_flight = b"", deque(), {}
        elif self._in_flight.pop(receipt.number, None) is None and receipt.number in self._unsent:
            self._unsent.remove(receipt.number)

    @property
    def _count(self) -> int:
        return max(1, math.ceil(len(self._data) / PIECE_BYTES))

    def _pace(self, round_trip: float) -> None:
        self._quickest = min(self._quickest, round_trip)
        is_queueing = round_trip > self._quickest + LONGEST_QUEUE
        window = self._window - 0.5 if is_queueing else self._window + 1 / self._window
        self._window = min(MOST_IN_FLIGHT, max(FEWEST_IN_FLIGHT, window))
        timeout = (3 * self._timeout + 2 * round_trip) / 4
        self._timeout = min(LONGEST_TIMEOUT, max(SHORTEST_TIMEOUT, timeout))

    def _requeue_lost_pieces(self, steady: float) -> None:
        sent = self._in_flight
        lost = [number for number in sent if sent[number] < self._answered - REORDERING]
        if sent and steady - max(sent.values()) > self._timeout:
            lost, self._timeout = list(sent), min(LONGEST_TIMEOUT, 2 * self._timeout)
            if len(lost) > FEWEST_IN_FLIGHT:  # the link has stalled, and may be queueing them
                self._window = FEWEST_IN_FLIGHT
        for number in lost:
            del sent[number]
        self._unsent += lost
