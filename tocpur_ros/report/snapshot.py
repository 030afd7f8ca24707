"""A state folder as it stood at one moment. All of the report's SQL is here."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.sim.world import World
from tocpur_ros.site.model import Arc


class PlanRecord(NamedTuple):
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
    """All of one kind and subject. The detail is the last one's."""

    kind: str
    subject: str
    detail: str
    times: int
    last_round: int


class Misses(NamedTuple):
    """All at one place. The reason is the last one's."""

    reason: str
    rounds: list[int]


class Snapshot:
    def __init__(self, journal: Journal, world: World | None) -> None:
        self.journal = journal
        self.site = journal.site()
        self.latest = journal.latest_round()
        self.ended = journal.rounds_ended()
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

    def site_edits(self) -> list[int]:
        """The first round to run wholly on each later version of the site."""
        rows = self.journal.execute(
            "SELECT DISTINCT round, site_digest FROM routes WHERE purpose = 'patrol' "
            "ORDER BY serial"
        )
        rows.append((self.latest.moment.round + 1 if self.latest else 1, self.site.digest))
        return [before + 1 for (before, old), (_, new) in pairwise(rows) if old != new]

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
        rows = self.journal.execute(
            "SELECT kind, subject, detail, count(*), max(round) FROM incidents "
            "GROUP BY kind, subject, CASE kind WHEN 'blocked' THEN detail END"
        )
        return [Incidents(*row) for row in rows]

    def incidents_by_round(self) -> dict[int, list[tuple[str, str, str]]]:
        """Kind, subject and detail."""
        found: dict[int, list[tuple[str, str, str]]] = {}
        for round_, kind, subject, detail in self.journal.execute(
            "SELECT DISTINCT round, kind, subject, detail FROM incidents ORDER BY id"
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
        """For a robot that has driven: the planner keeps an assignment for each of its own."""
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
            "SELECT robot, place, served, reason FROM observations WHERE round = ? ORDER BY id",
            round_,
        )


def services(folder: Path, ids: range) -> list[tuple[int, str, str, float | None, str, str | None]]:
    """Round, place, robot, amount, remark and time. They never change, so any process may ask."""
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
    """What a running fleet writes meanwhile is neither seen nor held up."""
    with ExitStack() as opened:
        journal = opened.enter_context(closing(Journal.read(folder)))
        journal.execute("BEGIN")
        world = World.read(folder)
        if world is not None:
            opened.enter_context(closing(world))
        with journal.interpreting():
            yield Snapshot(journal, world)
