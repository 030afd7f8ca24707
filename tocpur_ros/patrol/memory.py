"""What a robot keeps on its own disk: where it is, and observations not yet acknowledged."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from tocpur_ros.patrol.database import Database
from tocpur_ros.patrol.legs import Position
from tocpur_ros.patrol.records import NO_ROUTE, Observation, RouteId
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Arc

RUNS_REMEMBERED = 8


def memory_file(state: Path, robot: str) -> Path:
    return state / f"robot-{robot}.sqlite"


@dataclass
class Logbook:
    """All of an executor that outlives a restart. A route does not."""

    position: Position
    pose: Pose  # where the robot was when the position was noted
    site_digest: str
    robot: str  # the part of its fleet entry that the pace and the parking depend on
    parked: bool = True
    instance: str = ""
    route_id: RouteId = NO_ROUTE
    serials: dict[str, int] = field(default_factory=dict)  # the highest seen of each recent run
    round: int = 0
    used: float = 0.0
    trail: list[str] = field(default_factory=list)
    length: float = 0.0
    blocked: list[Arc] = field(default_factory=list)
    serving: str | None = None
    battery_low: bool = False
    stretch: float = 1.0
    metres_timed: float = 0.0
    overhead: float = 0.0

    def is_news(self, route_id: RouteId) -> bool:
        return route_id.serial > self.serials.get(route_id.run, 0)

    def note(self, route_id: RouteId) -> None:
        if route_id.run != self.route_id.run:
            self.begin_round(0)
        self.route_id = route_id
        self.serials.pop(route_id.run, None)
        self.serials = dict([*self.serials.items(), route_id][-RUNS_REMEMBERED:])

    def begin_round(self, number: int) -> None:
        self.round, self.used, self.length = number, 0.0, 0.0
        self.trail, self.blocked = [self.position.place], []


class Memory(Database):
    VERSION = 1
    # The amount is text because SQLite would turn NaN into NULL, and it must be reported.
    SCHEMA = """
        CREATE TABLE outbox (
            run TEXT, serial INTEGER, place TEXT, served INTEGER, amount TEXT, reason TEXT,
            UNIQUE (run, serial, place))
    """

    def logbook(self) -> Logbook | None:
        saved = self.get("logbook")
        if saved is None:
            return None
        with self.interpreting():
            saved["position"] = Position(*saved["position"])
            saved["pose"] = Pose(*saved["pose"])
            saved["route_id"] = RouteId(*saved["route_id"])
            saved["blocked"] = [tuple(arc) for arc in saved["blocked"]]
            return Logbook(**saved)

    def save(self, log: Logbook, observation: Observation | None = None) -> None:
        with self.transaction():
            self.put("logbook", {**vars(log), "pose": [log.pose.x, log.pose.y, log.pose.yaw]})
            if observation is not None:
                amount = None if observation.amount is None else repr(float(observation.amount))
                self.execute(
                    "INSERT OR IGNORE INTO outbox VALUES (?, ?, ?, ?, ?, ?)",
                    *observation.route_id,
                    *(observation.place, observation.served, amount, observation.reason),
                )

    def unacknowledged(self, robot: str, run: str) -> list[Observation]:
        return [
            Observation(
                robot, RouteId(run, serial), place, bool(served), amount and float(amount), reason
            )
            for serial, place, served, amount, reason in self.execute(
                "SELECT serial, place, served, amount, reason FROM outbox WHERE run = ? "
                "ORDER BY rowid",
                run,
            )
        ]

    def forget(self, stored: Iterable[tuple[RouteId, str]]) -> None:
        self.execute_many(
            "DELETE FROM outbox WHERE run = ? AND serial = ? AND place = ?",
            [(*route_id, place) for route_id, place in stored],
        )
