"""The simulated truth: what has grown where. Only simulated services and observers open it."""

from __future__ import annotations

from pathlib import Path

from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.database import Database, StorageError
from tocpur_ros.patrol.robot.interfaces import Visit
from tocpur_ros.sim.growth import Growth

WORLD_FILE = "world.sqlite"
OTHER_GROWTH = "This run began with another seed or growth, so the true rates change from here."


def require_no_simulation(folder: Path) -> None:
    if (folder / WORLD_FILE).exists():
        raise StorageError(
            f"{folder}: holds a simulation, whose made-up amounts would spoil a real patrol. "
            "Name another state folder."
        )


class World(Database):
    """It grows when a round is first mentioned, so it needs no process of its own."""

    VERSION = 1
    SCHEMA = """
        CREATE TABLE places (place TEXT PRIMARY KEY, rate REAL, backlog REAL);
        CREATE TABLE costs (round INTEGER PRIMARY KEY, cost REAL);
        CREATE TABLE services (visit TEXT PRIMARY KEY, amount REAL) WITHOUT ROWID
    """

    @classmethod
    def read(cls, folder: Path) -> World | None:
        """None where the patrol was no simulation."""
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
        return world

    def grow_to(self, round_: int, growth: Growth) -> None:
        with self.transaction():
            reached = self._round()
            if reached >= round_:
                return
            for number in range(reached + 1, round_ + 1):
                if number > 1:
                    self.execute("INSERT INTO costs VALUES (?, ?)", number - 1, self._cost_now())
                for (place,) in self.execute("SELECT place FROM places"):
                    if place not in growth.rates:  # the user has taken it out of the site
                        self.execute("DELETE FROM places WHERE place = ?", place)
                self.write_many(
                    "INSERT INTO places VALUES (?1, ?2, ?3) "
                    "ON CONFLICT (place) DO UPDATE SET rate = ?2, backlog = backlog + ?3",
                    [(p, growth.rates[p], amount) for p, amount in growth.amounts(number).items()],
                )
            self.put("round", round_)

    def serve(self, visit: Visit, growth: Growth) -> float:
        place = visit.place.name
        with self.transaction():
            self.grow_to(visit.round, growth)
            rows = self.execute("SELECT backlog FROM places WHERE place = ?", place)
            amount = float(rows[0][0]) if rows else 0.0
            self.execute("UPDATE places SET backlog = 0 WHERE place = ?", place)
            self.execute("INSERT INTO services VALUES (?, ?)", visit.id, amount)
        return amount

    def cleared_by(self, visit: Visit) -> float | None:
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
        return any(growth.rates.get(place, rate) != rate for place, rate in self.rates().items())

    def backlog(self) -> dict[str, float]:
        return dict(self.execute("SELECT place, backlog FROM places"))

    def _round(self) -> int:
        return int(self.get("round") or 0)

    def _cost_now(self) -> float:
        return float(self.execute("SELECT total(backlog) FROM places")[0][0])
