"""What a robot keeps on its own disk: its logbook, and observations not yet acknowledged."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from tocpur_ros.mission.codec import dump, load
from tocpur_ros.mission.codes import ChargerFault, Result
from tocpur_ros.mission.database import Database
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.old_formats import RESULT_FROM_REASON
from tocpur_ros.mission.records import UNKNOWN_STEP, Observation, ObservationKey
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.pace import Pace


def memory_file(state: Path, robot: str) -> Path:
    return state / f"robot-{robot}.sqlite"


class Memory(Database):
    """The robot's SQLite database."""

    VERSION = 3
    # The amount is text because SQLite would turn NaN into NULL, and it must be reported.
    SCHEMA = """
        CREATE TABLE outbox (
            run TEXT, serial INTEGER, step INTEGER, place TEXT, result TEXT, amount TEXT,
            reason TEXT, date REAL, UNIQUE (run, serial, step, place))
    """

    def logbook(self) -> Logbook | None:
        with self.interpreting():
            return load(Logbook, saved) if (saved := self.get("logbook")) else None

    def save(self, log: Logbook) -> None:
        self.put("logbook", dump(log))

    def keep(self, o: Observation, date: float) -> None:
        amount = None if o.amount is None else repr(float(o.amount))
        self.write(
            "INSERT OR IGNORE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            *(*o.route_id, o.step, o.place, o.result.value, amount, o.reason, date),
        )

    def unacknowledged(self, robot: str, run: str) -> list[tuple[Observation, float]]:
        """The observations of `run` that the base has not yet acknowledged, each with its date."""
        rows = self.execute("SELECT * FROM outbox WHERE run = ? ORDER BY rowid", run)
        return [
            (Observation(robot, RouteId(run, n), step, p, Result(code), x and float(x), why), date)
            for _, n, step, p, code, x, why, date in rows
        ]

    def forget(self, stored: Iterable[ObservationKey]) -> None:
        self.write_many(
            "DELETE FROM outbox WHERE run = ? AND serial = ? AND step = ? AND place = ?",
            [(*route_id, step, place) for route_id, step, place in stored],
        )

    def _migrate(self, found: int) -> None:
        self.execute("ALTER TABLE outbox RENAME TO old")
        self.execute(self.SCHEMA)
        # With no date, an observation is as old as can be; the base then dates it by its round.
        self.execute(
            f"INSERT INTO outbox SELECT run, serial, {UNKNOWN_STEP}, place, {RESULT_FROM_REASON}, "
            f"amount, reason, {'date' if found > 1 else 0} FROM old ORDER BY rowid"
        )
        self.execute("DROP TABLE old")
        if not (log := self.get("logbook")):
            return
        if found == 1:
            timed = log.pop("metres_timed") > 0
            pace = Pace([log.pop("stretch")] * 3, [log.pop("overhead")] * 3, timed)
            log |= {"entry": log.pop("robot"), "pace": vars(pace), "energy": {}}
        run, serial = log["route_id"] = log.pop("route_id" if found == 1 else "mission_id")
        reporting = run, serial + log.pop("repeat", 0)
        log["serving"] = log["serving"] and (reporting, UNKNOWN_STEP, log["serving"])
        log["pose"] = dict(zip(("x", "y", "yaw"), log["pose"], strict=True))
        log["energy"]["drained"] = log.pop("battery_low")
        log["energy"]["in_percent"] = log.pop("battery_in_percent", False)
        if detail := log.get("charger_fault"):
            fault = ChargerFault.CANNOT_DOCK if "cannot dock" in detail else ChargerFault.NO_CURRENT
            log |= {"charger_fault": fault, "charger_detail": detail}
        self.put("logbook", log)
