"""The simulated truth: what has grown where. Only simulated services and observers open it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.database import Database, StorageError
from tocpur_ros.robot.interfaces import Visit
from tocpur_ros.sim.backlog_meter import BacklogMeter, TrueBacklog
from tocpur_ros.sim.growth import Growth
from tocpur_ros.site.model import Site

WORLD_FILE = "world.sqlite"
MOST_PERIODS_AWAY = 1000  # the longest gap that is grown in full; a longer one means a wrong date
OTHER_GROWTH = "This run began with another seed or growth, so the true rates change from here."


def require_no_simulation(folder: Path) -> None:
    if (folder / WORLD_FILE).exists():
        raise StorageError(
            f"{folder}: holds a simulation, whose made-up amounts would spoil a real patrol. "
            "Name another state folder."
        )


class World(Database):
    """The true backlog of every place, shared by the simulated robots.

    It grows when a round or a date is first mentioned, so it needs no process of its own.
    """

    VERSION = 1
    _latest: tuple[int, Mapping[str, float]] = (0, {})  # a row of growth
    meter: BacklogMeter | None = None
    SCHEMA = """
        CREATE TABLE places (place TEXT PRIMARY KEY, rate REAL, backlog REAL);
        CREATE TABLE costs (round INTEGER PRIMARY KEY, cost REAL);
        CREATE TABLE services (visit TEXT PRIMARY KEY, amount REAL) WITHOUT ROWID
    """

    @classmethod
    def read(cls, folder: Path) -> World | None:
        """Open the folder's world read-only; None if the patrol was not a simulation."""
        path = folder / WORLD_FILE
        if not path.is_file():
            return None
        world = cls(path, read_only=True)
        if not world.format:
            world.close()
            raise StorageError(f"{path}: is empty. Restore a backup of the folder.")
        return world

    @classmethod
    def beside(cls, journal: Journal, *, durable: bool = True) -> World:
        """Open or make the world beside `journal`. Raises StorageError if they do not match."""
        path = journal.path and journal.path.with_name(WORLD_FILE)
        if path is not None and not path.exists() and journal.last_observation():
            raise StorageError(
                f"{path.parent}: holds a real patrol, which simulated amounts would spoil. "
                "Name another state folder."
            )
        world = cls(path, durable=durable)
        if world.get("run") not in (None, journal.run):
            world.close()
            raise StorageError(
                f"{path}: belongs to a journal that is gone or was emptied. "
                "Restore a backup of the folder, or name a new one."
            )
        world.put("run", journal.run)
        world._follow_renamings(journal)
        return world

    def _follow_renamings(self, journal: Journal) -> None:
        """Apply the journal's new renamings. A count is kept, as the files commit separately."""
        renamings = journal.renamings()
        with self.transaction():
            for _, names in renamings[self.get("renamings") or 0 :]:
                self.rename_in_column("places", "place", names)
                self.put("renamings", len(renamings))

    def grow_to(self, round_: int, growth: Growth) -> None:
        """Add a row of growth for each round up to `round_` that has not begun yet."""
        with self.transaction():
            for number in range(self._round() + 1, round_ + 1):
                rows = self.rows_grown()
                self._begin_round(number, self._cost_now())
                self._grow(rows, rows + 1, growth)

    def serve(self, visit: Visit, growth: Growth, patrol: PatrolSettings, date: float) -> float:
        """Clear as much of the place's backlog as fits, and return the amount."""
        place = visit.place.name
        with self.transaction():
            to_come = self._grow_for(visit, growth, patrol, date)
            rows = self.execute("SELECT backlog FROM places WHERE place = ?", place)
            amount = min(visit.room, max(0.0, rows[0][0] - to_come)) if rows else 0.0
            self.execute("UPDATE places SET backlog = backlog - ? WHERE place = ?", amount, place)
            self.execute("INSERT INTO services VALUES (?, ?)", visit.id, amount)
        if self.meter:
            self.meter.on_service(place, date, amount)
        return amount

    def _grow_for(self, visit: Visit, growth: Growth, patrol: PatrolSettings, date: float) -> float:
        """Book what has grown. Returns the growth at the visited place that is booked too early."""
        to_come = 0.0
        if patrol.is_continuous:
            to_come = self._grow_until(date / patrol.growth_period, visit, growth)
        elif patrol.growth_period:
            self._grow_before(visit.round, date / patrol.growth_period, growth)
        elif visit.round > self._round():
            self.grow_to(visit.round, growth)
        if self.meter and patrol.is_continuous:
            self.meter.on_growth(date, date / patrol.growth_period - self.get("origin"))
        elif self.meter:
            self.meter.on_growth(date, self.rows_grown())
        return to_come

    def _grow_before(self, round_: int, periods: float, growth: Growth) -> None:
        """At a round's first service, add what has grown by the clock since the last round's."""
        if round_ > self._round():
            rows, passed = self.rows_grown(), periods - (self.get("grown at") or -math.inf)
            for number in range(self._round() + 1, round_ + 1):
                self._begin_round(number, self._cost_now())
            self._grow(rows, rows + (passed if 0 <= passed < MOST_PERIODS_AWAY else 1), growth)
            self.put("grown at", periods)

    def _grow_until(self, periods: float, visit: Visit, growth: Growth) -> float:
        """Grow up to `periods`. Returns the growth at the visited place that is booked but not due.

        A period's whole growth is booked at its start.
        """
        rows, origin = math.ceil(self.rows_grown()), self.get("origin")
        if origin is None or not rows - 2 < periods - origin < rows + MOST_PERIODS_AWAY:
            self.put("origin", origin := periods - rows)
        while rows <= periods - origin:
            self._grow(rows, rows := rows + 1, growth)
        if self._latest[0] != rows:
            self._latest = rows, growth.amounts(rows)
        share, amounts = rows - (periods - origin), self._latest[1]
        for number in range(self._round() + 1, visit.round + 1):
            self._begin_round(number, max(0.0, self._cost_now() - share * sum(amounts.values())))
        return share * amounts.get(visit.place.name, 0.0)

    def _begin_round(self, number: int, cost_of_the_last: float) -> None:
        if number > 1:
            self.execute("INSERT INTO costs VALUES (?, ?)", number - 1, cost_of_the_last)
        self.put("round", number)

    def _grow(self, begin: float, end: float, growth: Growth) -> None:
        """Add the growth between these two points, which are counted in rows."""
        self._drop_absent(growth)
        for row in range(math.floor(begin) + 1, math.ceil(end) + 1):
            self._add(growth, growth.amounts(row), min(row, end) - max(row - 1, begin))
        self.put("rows", end)

    def _drop_absent(self, growth: Growth) -> None:
        for (place,) in self.execute("SELECT place FROM places"):
            if place not in growth.rates:  # the user has taken it out of the site
                self.execute("DELETE FROM places WHERE place = ?", place)

    def _add(self, growth: Growth, amounts: Mapping[str, float], share: float = 1.0) -> None:
        self.write_many(
            "INSERT INTO places VALUES (?1, ?2, ?3) "
            "ON CONFLICT (place) DO UPDATE SET rate = ?2, backlog = backlog + ?3",
            [(place, growth.rates[place], share * amount) for place, amount in amounts.items()],
        )

    def start_meter(self, growth: Growth, since: float, until: float) -> None:
        """Measure the backlog of a run between these dates."""
        self.meter = BacklogMeter(since, self.backlog(), self.rows_grown())

    def read_meter(self, site: Site, growth: Growth, date: float) -> TrueBacklog | None:
        """Call as the run ends."""
        return self.meter.reading(site, self.meter.curves(growth), date) if self.meter else None

    def rows_grown(self) -> float:
        """How many rows of growth have been added: one for each round, or for each period."""
        return float(self.get("rows") or self._round())

    def cleared_by(self, visit: Visit) -> float | None:
        """The amount that this visit cleared, or None if it never happened."""
        rows = self.execute("SELECT amount FROM services WHERE visit = ?", visit.id)
        return float(rows[0][0]) if rows else None

    def cost(self, round_: int) -> float | None:
        """The backlog left after a round; None if the world has not come that far."""
        # One statement, as another process may begin the next round at any moment.
        rows = self.execute(
            "SELECT cost FROM costs WHERE round = ?1 UNION ALL "
            "SELECT (SELECT total(backlog) FROM places) FROM meta "
            "WHERE key = 'round' AND value = CAST(?1 AS TEXT)",
            round_,
        )
        return float(rows[0][0]) if rows else None

    def rates(self) -> dict[str, float]:
        return dict(self.execute("SELECT place, rate FROM places"))

    def grew_otherwise(self, growth: Growth) -> bool:
        """Whether the world has so far grown at other rates than those of `growth`."""
        return any(growth.rates.get(place, rate) != rate for place, rate in self.rates().items())

    def backlog(self) -> dict[str, float]:
        return dict(self.execute("SELECT place, backlog FROM places"))

    def _round(self) -> int:
        return int(self.get("round") or 0)

    def _cost_now(self) -> float:
        return float(self.execute("SELECT total(backlog) FROM places")[0][0])
