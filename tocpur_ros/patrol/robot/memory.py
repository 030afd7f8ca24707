"""What a robot keeps on its own disk: its logbook, and observations not yet acknowledged."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from tocpur_ros.patrol.database import Database
from tocpur_ros.patrol.missions import MissionId
from tocpur_ros.patrol.records import Observation
from tocpur_ros.patrol.robot.energy import Energy
from tocpur_ros.patrol.robot.legs import Position
from tocpur_ros.patrol.robot.logbook import Logbook
from tocpur_ros.patrol.robot.pace import Pace
from tocpur_ros.site.fleet import Pose


def memory_file(state: Path, robot: str) -> Path:
    return state / f"robot-{robot}.sqlite"


class Memory(Database):
    """The robot's SQLite database."""

    VERSION = 2
    # The amount is text because SQLite would turn NaN into NULL, and it must be reported.
    SCHEMA = """
        CREATE TABLE outbox (
            run TEXT, serial INTEGER, place TEXT, served INTEGER, amount TEXT, reason TEXT,
            date REAL, UNIQUE (run, serial, place))
    """

    def _migrate(self, found: int) -> None:
        # With no date, an observation is as old as can be; the base then dates it by its round.
        self.execute("ALTER TABLE outbox ADD COLUMN date REAL DEFAULT 0")
        if saved := self.get("logbook"):
            saved["entry"], saved["mission_id"] = saved.pop("robot"), saved.pop("route_id")
            timed = saved.pop("metres_timed") > 0
            pace = Pace([saved.pop("stretch")] * 3, [saved.pop("overhead")] * 3, timed)
            self.put("logbook", saved | {"pace": vars(pace), "suspected": [], "energy": {}})

    def logbook(self) -> Logbook | None:
        saved = self.get("logbook")
        if saved is None:
            return None
        with self.interpreting():
            saved["position"] = Position(*saved["position"])
            saved["pose"] = Pose(*saved["pose"])
            saved["mission_id"] = MissionId(*saved["mission_id"])
            saved["pace"] = Pace(**saved["pace"])
            saved["energy"] = Energy(**saved["energy"])
            for arcs in ("blocked", "suspected"):
                saved[arcs] = [tuple(arc) for arc in saved[arcs]]
            return Logbook(**saved)

    def save(self, log: Logbook) -> None:
        pose = [log.pose.x, log.pose.y, log.pose.yaw]
        parts = {"pose": pose, "pace": vars(log.pace), "energy": vars(log.energy)}
        self.put("logbook", vars(log) | parts)

    def keep(self, observation: Observation, date: float) -> None:
        amount = None if observation.amount is None else repr(float(observation.amount))
        self.write(
            "INSERT OR IGNORE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?)",
            *observation.mission_id,
            *(observation.place, observation.served, amount, observation.reason, date),
        )

    def unacknowledged(self, robot: str, run: str) -> list[tuple[Observation, float]]:
        """The observations of `run` that the base has not yet acknowledged, each with its date."""
        rows = self.execute(
            "SELECT serial, place, served, amount, reason, date FROM outbox WHERE run = ? "
            "ORDER BY rowid",
            run,
        )
        return [
            (Observation(robot, MissionId(run, n), place, bool(ok), x and float(x), why), date)
            for n, place, ok, x, why, date in rows
        ]

    def forget(self, stored: Iterable[tuple[MissionId, str]]) -> None:
        self.write_many(
            "DELETE FROM outbox WHERE run = ? AND serial = ? AND place = ?",
            [(*mission_id, place) for mission_id, place in stored],
        )
