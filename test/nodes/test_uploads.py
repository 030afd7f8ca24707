"""How much of a link files take, in simulated time."""

import heapq
import random
from contextlib import closing
from typing import NamedTuple

import pytest

from tocpur_ros.mission.files import Receipt
from tocpur_ros.mission.records import Now
from tocpur_ros.robot.memory import Memory
from tocpur_ros.robot.uploads import Uploads

PACKET_KBITS, PIECES, TICK, SECONDS = 11.0, 200, 0.05, 60.0


class Carried(NamedTuple):
    files: int
    longest_queue: float  # seconds that a heartbeat would have waited
    most_queued: int  # pieces


def carry(kbits_at, delay, loss):
    """Send files without end over a link that queues all that it is given."""
    rng, got, receipts, leaving = random.Random(0), {}, [], []
    now = free_at = longest_queue = most_queued = 0
    with closing(Memory(None)) as memory:
        names = [str(number) for number in range(100)]
        memory.keep_files("run", dict.fromkeys(names, bytes(720 * PIECES)))
        uploads = Uploads(memory, "ada", "run", Now(0.0, 0.0))
        uploads.release(names, 0.0)
        while now < SECONDS:
            for piece in list(uploads.pieces(now)):
                free_at = max(now, free_at)
                while not kbits_at(free_at):
                    free_at += TICK
                free_at += PACKET_KBITS / kbits_at(free_at)
                leaving = [time for time in (*leaving, free_at) if time > now]
                longest_queue = max(longest_queue, free_at - now)
                most_queued = max(most_queued, len(leaving))
                if rng.random() >= loss:
                    got.setdefault(piece.name, set()).add(piece.number)
                    whole = len(got[piece.name]) == PIECES
                    receipt = Receipt("ada", piece.name, piece.number, piece.sent, whole)
                    if rng.random() >= loss:
                        heapq.heappush(receipts, (free_at + 2 * delay, receipt))
            now += TICK
            if receipts and receipts[0][0] <= now:
                now, receipt = heapq.heappop(receipts)
                uploads.on_receipt(receipt, now)
        return Carried(len(names) - len(uploads), longest_queue, most_queued)


@pytest.mark.parametrize(("kbits", "delay", "loss"), [(200, 0.05, 0), (1000, 0.05, 0.1)])
def test_files_use_most_of_a_poor_link_and_leave_a_short_queue(kbits, delay, loss):
    carried = carry(lambda _: kbits, delay, loss)
    assert carried.files >= 0.6 * SECONDS * kbits / (PACKET_KBITS * PIECES)
    assert carried.longest_queue < 0.35


@pytest.mark.parametrize("kbits", [0, 100])
def test_a_link_that_stalls_or_suddenly_slows_is_not_flooded(kbits):
    carried = carry(lambda time: kbits if 10 < time < 20 else 2000, 0.02, 0)
    assert carried.most_queued <= 40 and carried.files >= 35
