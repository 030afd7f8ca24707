"""What was observed at one place, in a size that does not grow."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import NEVER, Moment
from tocpur_ros.site.model import Site

RECENT_SERVICES = 5
SHORTEST_SPAN = 1e-6  # an amount that grew in no time says nothing about a rate
LARGEST_AMOUNT = 1e100  # beyond any sensor's range, yet its square is finite
SNAPSHOT_FORMAT = 1


class Collected(NamedTuple):
    """An amount that grew over `span` of time and was collected by the end of `round`."""

    amount: float
    span: float
    round: int


@dataclass
class History:
    """The latest services one by one, and the sums of those before, which are *settled*.

    Keeping the latest apart lets a late or repeated report take its proper place among them.
    """

    amount: float = 0.0
    span: float = 0.0
    settled: Moment = NEVER
    recent: dict[int, tuple[float, float | None]] = field(default_factory=dict)  # time, amount
    # For each period of a continuous patrol: the span of growth that was cleared with no reading.
    unread: dict[int, float] = field(default_factory=dict)

    @property
    def last_service(self) -> Moment:
        if not self.recent:
            return self.settled
        latest = max(self.recent)
        return Moment(latest, self.recent[latest][0])

    def add(self, moment: Moment, amount: float | None) -> None:
        """Record a service. An amount that is None or unusable counts as a visit with no
        reading.
        """
        usable = amount is not None and 0 <= amount < math.inf
        amount = float(min(amount, LARGEST_AMOUNT)) if amount is not None and usable else None
        if moment.round <= self.settled.round:
            # The time in which it grew is in the sums already.
            self.amount += amount or 0.0
            return
        time, earlier = self.recent.get(moment.round, (moment.time, None))
        if moment.time > time and None in (amount, earlier):
            self._note_unread(moment, moment.time if amount is None else time, earlier is None)
        if earlier is not None:
            amount = earlier + (amount or 0.0)
        self.recent[moment.round] = (max(time, moment.time), amount)

    def _note_unread(self, moment: Moment, until: float, from_the_start: bool) -> None:
        if from_the_start:
            before = [time for round_, (time, _) in self.recent.items() if round_ < moment.round]
            self.unread[moment.round] = max(0.0, until - max([self.settled.time, *before]))
        else:
            since = self.recent[moment.round][0]
            self.unread[moment.round] = self.unread.get(moment.round, 0.0) + until - since

    def readings(self) -> list[Collected]:
        """The recent readings, oldest first. The span before a visit with no amount is left out."""
        readings, since = [], self.settled.time
        for round_, (time, amount) in sorted(self.recent.items()):
            if amount is not None:
                span = max(0.0, time - since - self.unread.get(round_, 0.0))
                readings.append(Collected(amount, span, round_))
            since = max(since, time)
        return readings

    def settle_oldest(self, discount: float = 1.0, ceiling: float = math.inf) -> None:
        """Move one service into the sums, which fade by `discount` for each round passed."""
        oldest = min(self.recent)
        time, amount = self.recent.pop(oldest)
        unread = self.unread.pop(oldest, 0.0)
        self.fade(discount ** (oldest - self.settled.round))
        if amount is not None:
            span = max(0.0, time - self.settled.time - unread)
            self.amount += min(amount, ceiling * max(span, 1.0))
            self.span += span
        self.settled = Moment(oldest, max(time, self.settled.time))

    def fade(self, weight: float) -> None:
        self.amount *= weight
        self.span *= weight


def to_snapshot(histories: dict[str, History]) -> dict[str, Any]:
    """The histories as JSON values. This is a stored format, which later versions must read."""
    places = {
        name: {
            "amount": history.amount,
            "span": history.span,
            "settled": [history.settled.round, history.settled.time],
            "recent": [[round_, *service] for round_, service in sorted(history.recent.items())],
        }
        | ({"unread": [*history.unread.items()]} if history.unread else {})
        for name, history in histories.items()
        if history != History()
    }
    return {"format": SNAPSHOT_FORMAT, "places": places}


def from_snapshot(site: Site, snapshot: dict[str, Any] | None) -> dict[str, History]:
    """A history for each servable place: the snapshot's if it has one, else an empty one."""
    histories = {name: History() for name in site.servable}
    if not snapshot:
        return histories
    if snapshot.get("format") != SNAPSHOT_FORMAT:
        raise InputError(
            f"The saved estimates have format {snapshot.get('format')!r}, which this version "
            "cannot read. Upgrade tocpur_ros, or start with a new state folder."
        )
    for name, saved in snapshot["places"].items():
        if name in histories:
            recent = {round_: (time, amount) for round_, time, amount in saved["recent"]}
            settled = Moment(*saved["settled"])
            histories[name] = History(
                saved["amount"], saved["span"], settled, recent, dict(saved.get("unread", ()))
            )
    return histories
