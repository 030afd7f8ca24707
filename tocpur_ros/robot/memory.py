"""What a robot keeps on its own disk: its logbook, and what the base has yet to store."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path

from tocpur_ros.mission.codec import dump, load
from tocpur_ros.mission.codes import ChargerFault, Result
from tocpur_ros.mission.database import Database, encode
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.old_formats import RESULT_FROM_REASON
from tocpur_ros.mission.records import UNKNOWN_STEP, Observation, ObservationKey, Reading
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
            reason TEXT, date REAL, readings TEXT, partial INTEGER,
            UNIQUE (run, serial, step, place));
        CREATE TABLE files (name TEXT PRIMARY KEY, run TEXT, released INTEGER, data BLOB)
    """

    def logbook(self) -> Logbook | None:
        with self.interpreting():
            return load(Logbook, saved) if (saved := self.get("logbook")) else None

    def save(self, log: Logbook) -> None:
        self.put("logbook", dump(log))

    def keep(self, o: Observation, date: float) -> None:
        amount = None if o.amount is None else repr(float(o.amount))
        self.write(
            "INSERT OR IGNORE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(*o.route_id, o.step, o.place, o.result.value, amount, o.reason, date),
            *(encode(o.readings), o.is_partial),
        )

    def unacknowledged(self, robot: str, run: str) -> list[tuple[Observation, float]]:
        """The observations of `run` that the base has not yet acknowledged, each with its date."""
        rows = self.execute("SELECT * FROM outbox WHERE run = ? ORDER BY rowid", run)
        kept = []
        with self.interpreting():
            for _, serial, step, place, result, amount, reason, date, jobs, partial in rows:
                key = ObservationKey(RouteId(run, serial), step, place)
                outcome = (Result(result), amount and float(amount), reason)
                readings = tuple(load(Reading, values) for values in self.decode(jobs))
                kept.append(
                    (Observation(robot, *key, *outcome, 0.0, readings, bool(partial)), date)
                )
        return kept

    def forget(self, stored: Iterable[ObservationKey]) -> None:
        self.write_many(
            "DELETE FROM outbox WHERE run = ? AND serial = ? AND step = ? AND place = ?",
            [(*route_id, step, place) for route_id, step, place in stored],
        )

    def keep_files(self, run: str, files: Mapping[str, bytes]) -> None:
        for name, data in files.items():
            self.write("INSERT OR IGNORE INTO files VALUES (?, ?, 0, ?)", name, run, data)

    def release_file(self, name: str) -> None:
        """Allow the file to be sent, now that the base has stored the observation that names it."""
        self.write("UPDATE files SET released = 1 WHERE name = ?", name)

    def released_files(self, run: str) -> list[str]:
        query = "SELECT name FROM files WHERE run = ? AND released ORDER BY rowid"
        return [name for (name,) in self.execute(query, run)]

    def file(self, name: str) -> bytes:
        with self.interpreting():
            return bytes(self.execute("SELECT data FROM files WHERE name = ?", name)[0][0])

    def forget_file(self, name: str) -> None:
        self.write("DELETE FROM files WHERE name = ?", name)

    def bytes_of_files(self) -> int:
        return int(self.execute("SELECT total(length(data)) FROM files")[0][0])

    def _migrate(self, found: int) -> None:
        self.execute("ALTER TABLE outbox RENAME TO old")
        for statement in self.SCHEMA.split(";"):
            self.execute(statement)
        # With no date, an observation is as old as can be; the base then dates it by its round.
        self.execute(
            f"INSERT INTO outbox SELECT run, serial, {UNKNOWN_STEP}, place, {RESULT_FROM_REASON}, "
            f"amount, reason, {'date' if found > 1 else 0}, '[]', 0 FROM old ORDER BY rowid"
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
