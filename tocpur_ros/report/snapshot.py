"""A state folder as it stood at one moment. All of the report's SQL is here."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import pairwise, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.sim.world import World
from tocpur_ros.site.model import Arc

OBSERVATIONS_AT_ONCE = 200_000
# kinds of incident that are no fault of an edge or a robot
NO_FAULTS = ("late", "closed", "action", "alert")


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


class Incidents(NamedTuple):
    """All incidents of one kind and subject. The detail is the last one's."""

    kind: str
    subject: str
    detail: str
    times: int
    last_round: int
    last_date: float


class Misses(NamedTuple):
    """All misses at one place. The reason is the last one's."""

    reason: str
    rounds: list[int]


class Snapshot:
    """The report's queries on a journal, and on a simulation's world if there is one."""

    def __init__(self, journal: Journal, world: World | None) -> None:
        self.journal = journal
        self.site = journal.site()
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

    def rounds(self) -> list[tuple[int, float, float | None]]:
        """Each round's number, starting date and estimated backlog."""
        return self.journal.execute(
            "SELECT round, started, estimated_backlog FROM rounds ORDER BY round"
        )

    def _edits(self) -> list[tuple[int, int]]:
        """For each edit of the site: the last round before it, and the first round after."""
        rows = self.journal.execute(
            "SELECT DISTINCT round, site_digest FROM routes WHERE purpose IN ('patrol', 'stint') "
            "ORDER BY serial"
        )
        rows.append((self.latest.moment.round + 1 if self.latest else 1, self.site.digest))
        return [(before, after) for (before, old), (after, new) in pairwise(rows) if old != new]

    def site_edits(self) -> list[int]:
        """The first round to run wholly on each later version of the site."""
        return [before + 1 for before, _ in self._edits()]

    def edit_dates(self) -> list[float]:
        """The start of the round in which each later version was first driven."""
        started = {round_: date for round_, date, _ in self.rounds()}
        return [started.get(after, self.dates_in_mode()[1]) for _, after in self._edits()]

    def dates_in_mode(self) -> tuple[float, float]:
        """The first and last dates on record since the patrol last changed its mode."""
        query = "SELECT started FROM rounds WHERE round >= ? ORDER BY round LIMIT 1"
        first = self.journal.execute(query, self.first_in_mode)
        if not first or self.journal.format == 1:  # which dated no service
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
        count = self.journal.last_observation() if self.journal.format > 1 else 0
        for first in range(0, count, OBSERVATIONS_AT_ONCE):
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
        """The places that were not due, as they were outside their hours."""
        rows = self.journal.execute(
            "SELECT round, json_group_array(DISTINCT subject) FROM incidents "
            "WHERE kind = 'closed' GROUP BY round"
        )
        return {round_: self.journal.decode(places) for round_, places in rows}

    def has_served_since(self, robot: str, incidents: Incidents) -> bool:
        query = "SELECT 1 FROM observations WHERE round >= ? AND robot = ? AND date > ? LIMIT 1"
        return bool(self.journal.execute(query, incidents.last_round, robot, incidents.last_date))

    def verdict_in_force(self) -> tuple[list[str], list[str]]:
        """The places that the latest loop plan cannot reach, and those it cannot serve in time."""
        query = "SELECT unreachable, missed FROM plans WHERE round >= ? ORDER BY id DESC LIMIT 1"
        for unreachable, missed in self.journal.execute(query, self.first_in_mode):
            return self.journal.decode(unreachable), self.journal.decode(missed)
        return [], []

    def served_by_round(self) -> Iterator[tuple[int, list[str], list[str]]]:
        """Each round's services, and those of them that brought no reading."""
        # One row a round, in the index's order: far quicker than a row for each service.
        for round_, served, unread in self.journal.execute(
            "SELECT round, json_group_array(place), "
            "json_group_array(place) FILTER (WHERE amount IS NULL) "
            "FROM observations WHERE served GROUP BY round ORDER BY round"
        ):
            yield round_, self.journal.decode(served), self.journal.decode(unread)

    def misses(self) -> dict[str, Misses]:
        rows = self.journal.execute(
            "SELECT place, reason, json_group_array(round), max(id) FROM observations "
            "WHERE NOT served GROUP BY place"
        )
        return {place: Misses(why, self.journal.decode(rounds)) for place, why, rounds, _ in rows}

    def plans(self) -> list[PlanRecord]:
        rows = self.journal.execute(
            "SELECT round, status, reward, bound, seconds FROM plans ORDER BY id"
        )
        return [PlanRecord(*row) for row in rows]

    def drives(self) -> list[tuple[int, str, float, float]]:
        """Each drive's round, robot, metres and share of the budget."""
        return self.journal.execute(
            "SELECT round, robot, length, coalesce(used / budget, 0.0) FROM drives"
        )

    def incidents(self) -> list[Incidents]:
        """The faults of edges and robots, grouped by kind and subject."""
        rows = self.journal.execute(
            "SELECT kind, subject, detail, count(*), round, date, max(id) FROM incidents "
            "GROUP BY kind, subject, CASE kind WHEN 'blocked' THEN detail END"
        )
        return [Incidents(*row[:-1]) for row in rows if row[0] not in NO_FAULTS]

    def incidents_by_round(self) -> dict[int, list[tuple[str, str, str]]]:
        """Each round's incidents, as (kind, subject, detail)."""
        found: dict[int, list[tuple[str, str, str]]] = {}
        for round_, kind, subject, detail in self.journal.execute(
            "SELECT DISTINCT round, kind, subject, detail FROM incidents "
            "WHERE kind NOT IN ('closed', 'action', 'alert') ORDER BY id"
        ):
            found.setdefault(round_, []).append((kind, subject, detail))
        return found

    def charges(self) -> dict[str, dict[str, float]]:
        """Of each robot with a battery: its last and lowest level, and its time charging."""
        return self.journal.get("charges") or {}

    def still_blocked(self) -> set[Arc]:
        """The edges that no robot has got through since they failed."""
        saved = self.journal.get("planner") or {}
        return {(source, target) for source, target, *_ in saved.get("blockages", ())}

    def has_left_the_fleet(self, robot: str) -> bool:
        """Whether a robot that once drove has left, as the planner no longer has its assignment."""
        saved = self.journal.get("planner")
        return saved is not None and robot not in saved.get("assignments", ())

    def walks_in(self, round_: int) -> dict[str, tuple[list[str], float, float]]:
        """Each robot's walk, metres and share of the budget."""
        return {
            robot: (self.journal.decode(walk), length, share)
            for robot, walk, length, share in self.journal.execute(
                "SELECT robot, walk, length, coalesce(used / budget, 0.0) FROM drives "
                "WHERE round = ?",
                round_,
            )
        }

    def observations_in(self, round_: int) -> list[tuple[str, str, int, str]]:
        """Robot, place, whether it was served, and the reason if not."""
        return self.journal.execute(
            f"SELECT {'DISTINCT' if self.period else ''} robot, place, served, reason "
            "FROM observations WHERE round = ? ORDER BY id",
            round_,
        )


def services(folder: Path, ids: range) -> list[tuple[int, str, str, float | None, str, str | None]]:
    """The services with these ids, as rows of round, place, robot, amount, remark and time.

    It opens the journal itself, so that it can run in another process.
    """
    with closing(Journal.read(folder)) as journal:
        date = "date" if journal.format > 1 else "NULL"
        return journal.execute(
            "SELECT round, place, robot, amount, reason, "
            f"strftime('%Y-%m-%dT%H:%M:%S+00:00', CAST({date} AS INTEGER), 'unixepoch') "
            "FROM observations WHERE id >= ? AND id < ? AND served ORDER BY id",
            *(ids.start, ids.stop),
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
