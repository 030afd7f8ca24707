"""A state folder as it stood at one moment. All of the report's SQL is here."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from itertools import pairwise, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.base.store.journal import CLEARED, Journal
from tocpur_ros.base.store.stored_problems import StoredProblem
from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.report.span import EVERYTHING, ReportSpan, latest_span
from tocpur_ros.sim.world import World

OBSERVATIONS_AT_ONCE = 200_000
VISITS_AT_ONCE = 5_000
DRIVE = "round, robot, {metres}, coalesce(used / budget, 0.0), budget, unit"
AMOUNTS = f"amount >= 0 AND {CLEARED}"


class PlanRecord(NamedTuple):
    """A plan's figures, as the journal keeps them."""

    round: int
    status: str
    reward: float
    bound: float
    seconds: float

    @property
    def gap(self) -> float:
        """The share of the bound that the plan may fall short by."""
        proven = self.status == "optimal" or self.bound <= max(self.reward, 0)
        return 0.0 if proven else 1 - self.reward / self.bound

    @property
    def is_partial(self) -> bool:
        """Whether it leaves out a must-visit."""
        return self.status == "infeasible"

    @property
    def is_best(self) -> bool:
        return not (self.gap or self.is_partial)


class DriveRecord(NamedTuple):
    """What a robot drove in a round."""

    round: int
    robot: str
    metres: float
    share: float  # of its budget
    budget: float
    unit: str | None  # the budget's; a continuous patrol has none, and an old journal does not say


class Snapshot:
    """The report's queries on a journal, and on a simulation's world if there is one."""

    def __init__(self, journal: Journal, world: World | None) -> None:
        self.journal = journal
        self.site = journal.site()
        # A budget in metres counts what the robot really drove, which `length` takes from the
        # site's edges. But it also counts the time at doors and in lifts.
        measured = (
            "length" if self.site.passages else "CASE unit WHEN 'm' THEN used ELSE length END"
        )
        self._drive = DRIVE.format(metres=measured)
        self.tenures = journal.tenures()
        self.latest = journal.latest_round()
        self.ended = journal.rounds_ended()
        # The seconds of a continuous patrol's period, or 0 if it last ran in rounds.
        self.period = journal.period_of(self.latest.moment.round) if self.latest else 0.0
        self.first_in_mode = 1
        for (_, before), (first, seconds) in pairwise([(1, 0.0), *journal.periods()]):
            if bool(before) != bool(seconds):
                self.first_in_mode = first
        self.true_rates = world.rates() if world else {}
        self.true_backlog: dict[int, float] = {}
        if world is not None:
            # The world is read later than the journal, so it may be a round or more ahead.
            costs = world.execute("SELECT round, cost FROM costs WHERE round <= ?", self.ended)
            self.true_backlog = dict(costs)
            current = len(costs) + 1
            if current <= self.ended and (cost := world.cost(current)) is not None:
                self.true_backlog[current] = cost

    @cached_property
    def rounds(self) -> list[tuple[int, float, float | None]]:
        """Each round's number, starting date and estimated backlog."""
        return self.journal.execute(
            "SELECT round, started, estimated_backlog FROM rounds ORDER BY round"
        )

    @cached_property
    def problems(self) -> list[StoredProblem]:
        return self.journal.problems()

    def dates_on_record(self) -> tuple[float, float]:
        return self.rounds[0][1] if self.rounds else 0.0, self.journal.last_date()

    def latest_span(self) -> ReportSpan:
        """The span to report by default, extended to any visits after the working hours ended."""
        if not self.rounds:
            return EVERYTHING
        span = latest_span(*self.journal.hours(), *self.dates_on_record())
        last = self.journal.observations_after(self.journal.last_observation() - 1)
        ends = (math.nextafter(seen.date, math.inf) for seen in last)
        return span._replace(until=max([span.until, *ends]))

    def dates_in_mode(self) -> tuple[float, float]:
        """The first and last dates on record since the patrol last changed its mode."""
        query = "SELECT started FROM rounds WHERE round >= ? ORDER BY round LIMIT 1"
        first = self.journal.execute(query, self.first_in_mode)
        if not first:
            return 0.0, 0.0
        [(latest,)] = self.journal.execute(
            "SELECT coalesce(max(date), 0) FROM (SELECT date FROM observations "
            "WHERE round = (SELECT max(round) FROM rounds) UNION ALL "
            "SELECT date FROM incidents WHERE kind = 'late')"
        )
        return first[0][0], max(first[0][0], latest, self.journal.last_date())

    def service_dates(self, since: float) -> dict[str, NDArray[np.float64]]:
        """The dates of each servable place's services from `since` on, in order."""
        names = self.site.servable
        index = {name: slot for slot, name in enumerate(names)}
        slots, dates = [np.zeros(0, np.uint16)], [np.zeros(0)]
        for first in range(0, self.journal.last_observation(), OBSERVATIONS_AT_ONCE):
            # Whole milliseconds are far quicker to write and read than fractions.
            [(places, times)] = self.journal.execute(
                "SELECT json_group_array(place), "
                "json_group_array(CAST(1000 * (date - ?3) + 0.5 AS INTEGER)) "
                "FROM observations WHERE id > ?1 AND id <= ?2 AND served AND date >= ?3",
                *(first, first + OBSERVATIONS_AT_ONCE, since),
            )
            found = map(index.get, self.journal.decode(places), repeat(len(names)))
            slots.append(np.fromiter(found, np.uint16))
            dates.append(since + np.array(self.journal.decode(times), float) / 1000)
        slot = np.concatenate(slots)
        ends = np.bincount(slot, minlength=len(names)).cumsum()
        each = np.split(np.concatenate(dates)[slot.argsort(kind="stable")], ends)
        return dict(zip(names, map(np.sort, each), strict=False))

    def late_dates(self, since: float) -> dict[str, list[float]]:
        """When each place missed its `every`."""
        rows = self.journal.execute(
            "SELECT subject, json_group_array(date) FROM incidents "
            "WHERE kind = 'late' AND date >= ? GROUP BY subject",
            since,
        )
        return {place: self.journal.decode(dates) for place, dates in rows}

    def closed_by_round(self) -> dict[int, list[str]]:
        """The places that were not due, as they were closed or outside their hours."""
        rows = self.journal.execute(
            "SELECT round, json_group_array(DISTINCT subject) FROM incidents "
            "WHERE kind = 'closed' GROUP BY round"
        )
        return {round_: self.journal.decode(places) for round_, places in rows}

    def observations(self, span: ReportSpan) -> Iterator[StoredObservation]:
        """The span's observations in order of arrival, read in batches to bound memory."""
        ids = self.journal.numbers_between(span.since, span.until)
        while ids:
            batch = self.journal.observations_after(ids.start - 1, min(len(ids), VISITS_AT_ONCE))
            yield from (seen for seen in batch if span.since <= seen.date < span.until)
            ids = range(batch[-1].number + 1, ids.stop)

    def served_by_round(self) -> Iterator[tuple[int, list[str], list[str], list[str]]]:
        """For each round, the places served, those with a job missed, and those with no amount."""
        # One row a round, in the index's order: far quicker than a row for each service.
        decode = self.journal.decode
        for round_, served, incomplete, unread in self.journal.execute(
            "SELECT round, json_group_array(place) FILTER (WHERE served), "
            f"json_group_array(place) FILTER (WHERE NOT served AND {CLEARED}), "
            f"json_group_array(place) FILTER (WHERE coalesce(amount, -1) < 0 AND {CLEARED}) "
            "FROM rounds LEFT JOIN observations USING (round) GROUP BY round ORDER BY round"
        ):
            yield round_, decode(served), decode(incomplete), decode(unread)

    def plans(self) -> list[PlanRecord]:
        rows = self.journal.execute(
            "SELECT round, status, reward, bound, seconds FROM plans ORDER BY id"
        )
        return [PlanRecord(*row) for row in rows]

    def drives(self) -> list[DriveRecord]:
        rows = self.journal.execute(f"SELECT {self._drive} FROM drives")
        return list(map(DriveRecord._make, rows))

    @cached_property
    def unloadings(self) -> dict[tuple[int, str], tuple[float, int]]:
        """For each round and robot: how much it unloaded, and how often."""
        rows = self.journal.execute(
            "SELECT round, subject, total(detail), count(*) FROM incidents "
            "WHERE kind = 'unloaded' GROUP BY round, subject"
        )
        return {(round_, robot): (amount, count) for round_, robot, amount, count in rows}

    def amounts_by_robot(self) -> list[tuple[str, float, int]]:
        """Each robot, what it collected, and its partial services."""
        return self.journal.execute(
            f"SELECT robot, total(amount), count(partial) FROM observations WHERE {AMOUNTS} "
            "GROUP BY robot ORDER BY length(robot), robot"
        )

    def amounts_by_place(
        self, holds: Mapping[str, float]
    ) -> list[tuple[str, float | None, int, int, float, int]]:
        """Each place, its `holds`, its readings, those over that, the most, and partial ones."""
        return self.journal.execute(
            "WITH bins AS MATERIALIZED (SELECT key AS place, value AS holds FROM json_each(?)) "
            "SELECT place, holds, count(*), count(*) FILTER (WHERE amount > holds), max(amount), "
            f"count(partial) FROM observations LEFT JOIN bins USING (place) WHERE {AMOUNTS} "
            "GROUP BY place",
            json.dumps(holds),
        )

    def charges(self) -> dict[str, dict[str, float]]:
        """Of each robot with a battery: its last and lowest level, and its time charging."""
        return self.journal.get("charges") or {}

    def walks_in(self, round_: int) -> dict[str, tuple[list[str], DriveRecord]]:
        """Each robot's walk, and its figures."""
        query = f"SELECT walk, {self._drive} FROM drives WHERE round = ?"
        rows = self.journal.execute(query, round_)
        return {row[1]: (self.journal.decode(walk), DriveRecord(*row)) for walk, *row in rows}

    def observations_in(self, round_: int) -> list[tuple[str, str, int, str]]:
        """Robot, place, whether it was served, and the reason if not."""
        return self.journal.execute(
            f"SELECT {'DISTINCT' if self.period else ''} robot, place, served, reason "
            "FROM observations WHERE round = ? ORDER BY id",
            round_,
        )


def services(
    journal: Journal, ids: range, span: ReportSpan
) -> list[tuple[int, str, str, float | None, str, str]]:
    """The services with these ids, as rows of round, place, robot, amount, remark and time."""
    return journal.execute(
        "SELECT round, place, robot, amount, reason, "
        "strftime('%Y-%m-%dT%H:%M:%S+00:00', CAST(date AS INTEGER), 'unixepoch') "
        f"FROM observations WHERE id >= ? AND id < ? AND {CLEARED} "
        "AND coalesce(date, 0) >= ? AND coalesce(date, 0) < ? ORDER BY id",
        *(ids.start, ids.stop, span.since, span.until),
    )


@contextmanager
def open_snapshot(folder: Path) -> Iterator[Snapshot]:
    """Read a state folder as it is now. A running patrol is not held up, nor its writes seen."""
    with ExitStack() as opened:
        journal = opened.enter_context(closing(Journal.read(folder)))
        journal.execute("BEGIN")
        world = World.read(folder)
        if world is not None:
            opened.enter_context(closing(world))
        with journal.interpreting():
            yield Snapshot(journal, world)
