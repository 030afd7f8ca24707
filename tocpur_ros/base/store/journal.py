"""The base's record of a patrol. The planner and the estimator write it; reports read it."""

from __future__ import annotations

import json
import secrets
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import median

from tocpur_ros.base.store.migrations import migrate
from tocpur_ros.base.store.stored_problems import StoredProblems
from tocpur_ros.base.store.stored_site import StoredSite
from tocpur_ros.base.store.stored_visits import StoredVisits
from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission.codec import dump, load
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.database import StorageError, encode
from tocpur_ros.mission.missions import Mission, RouteId
from tocpur_ros.mission.records import Heartbeat, Observation
from tocpur_ros.planning.problem import Plan, Route
from tocpur_ros.site.hours import DAY
from tocpur_ros.site.model import Arc

JOURNAL_FILE = "journal.sqlite"
LONGEST_STINT = 900.0  # seconds; an observation dated later than this allows is misdated
LONGEST_GAP = 7 * DAY  # between two rounds; a longer one may be a wrong date
# SQL for an observation whose service was done, even if a missed job keeps it from being `served`.
CLEARED = f"(served OR miss = '{Result.INCOMPLETE}')"


@dataclass(frozen=True)
class Round:
    """A round as the journal records it."""

    moment: Moment
    started: float  # the base's date
    ended: float | None


def _period_among(periods: Sequence[tuple[int, float]], round_: int) -> float:
    index = bisect_right(periods, round_, key=lambda entry: entry[0])
    return periods[index - 1][1] if index else 0.0


class Journal(StoredSite, StoredProblems, StoredVisits):
    """The base's SQLite database: rounds, plans, missions, observations, problems and incidents."""

    VERSION = 3
    SCHEMA = """
        CREATE TABLE rounds (
            round INTEGER PRIMARY KEY, time REAL, started REAL, ended REAL, estimated_backlog REAL);
        CREATE TABLE plans (
            id INTEGER PRIMARY KEY, round INTEGER, status TEXT, reward REAL, bound REAL,
            seconds REAL, unreachable TEXT, missed TEXT);
        CREATE INDEX plans_by_round ON plans (round);
        CREATE TABLE routes (
            serial INTEGER PRIMARY KEY, round INTEGER, robot TEXT, purpose TEXT, site_digest TEXT,
            rest TEXT);
        CREATE TABLE drives (
            round INTEGER, robot TEXT, walk TEXT, length REAL, used REAL, budget REAL, unit TEXT,
            PRIMARY KEY (round, robot));
        CREATE TABLE observations (
            id INTEGER PRIMARY KEY, route INTEGER, round INTEGER, robot TEXT, place TEXT,
            served INTEGER, amount REAL, reason TEXT, date REAL, step INTEGER, miss TEXT,
            readings TEXT, partial INTEGER, UNIQUE (round, route, step, place));
        CREATE TABLE files (
            id INTEGER PRIMARY KEY, name TEXT UNIQUE, date REAL, path TEXT, deleted INTEGER);
        CREATE INDEX held_files ON files (date) WHERE path != '';
        CREATE TABLE places (place TEXT PRIMARY KEY, waiting_since REAL);
        CREATE TABLE tenures (
            place TEXT, key TEXT, value, first_round INTEGER, since REAL, last_round INTEGER,
            until REAL);
        CREATE TABLE problems (
            id INTEGER PRIMARY KEY, round INTEGER, since REAL, until REAL, problem TEXT);
        CREATE INDEX open_problems ON problems (id) WHERE until IS NULL;
        CREATE TABLE estimates (
            place TEXT PRIMARY KEY, rate REAL, uncertainty REAL, last_round INTEGER,
            last_time REAL);
        CREATE TABLE incidents (
            id INTEGER PRIMARY KEY, round INTEGER, date REAL, kind TEXT, subject TEXT, detail TEXT)
    """

    def _migrate(self, found: int) -> None:
        migrate(self, found)

    @classmethod
    def read(cls, folder: Path) -> Journal:
        """Open a state folder's journal read-only. Safe during a patrol."""
        if not (folder / JOURNAL_FILE).is_file():
            what = f"holds no {JOURNAL_FILE}" if folder.is_dir() else "there is no such folder"
            raise StorageError(f"{folder}: {what}. Name a patrol's state folder.")
        journal = cls(folder / JOURNAL_FILE, read_only=True)
        if not journal.format:
            journal.close()
            raise StorageError(f"{journal.path}: nothing has been recorded here yet.")
        if journal.format < cls.VERSION:
            journal.migrate_a_copy()
        return journal

    @cached_property
    def run(self) -> str:
        """The random id of this journal's patrol, made on first use. Mission ids include it."""
        if self.get("run") is None:
            run = json.dumps(secrets.token_hex(4))
            self.write("INSERT OR IGNORE INTO meta VALUES ('run', ?)", run)
        return str(self.get("run"))

    def periods(self) -> list[tuple[int, float]]:
        """Pairs of a first round and the growth period from then on, in seconds; 0 for rounds."""
        return [(first, seconds) for first, seconds in self.get("periods") or ()]

    def period_of(self, round_: int) -> float:
        """The round's growth period in seconds; 0 unless the patrol was continuous."""
        return _period_among(self.periods(), round_)

    def growth_period(self) -> float:
        """The seconds that the rounds' times and the rates refer to; 0 for a round."""
        return float(self.get("growth_period") or 0.0)

    def set_growth_period(self, seconds: float) -> None:
        """Put all that is stored into this unit of time, so that what was learned carries over."""
        before = self.get("growth_period")
        if before == seconds:
            return
        with self.transaction():
            self.put("growth_period", seconds)
            rows = self.execute("SELECT round, time, started FROM rounds ORDER BY round")
            if before is None or not rows:  # an old journal may not say; it is then as configured
                return
            numbers, times, dates = zip(*rows, strict=True)
            new = [time * before / seconds for time in times] if before and seconds else numbers
            if seconds and not before:
                gaps = [b - a for a, b in pairwise(dates)]
                usual = median([gap for gap in gaps if 0 < gap < LONGEST_GAP] or [seconds])
                gaps = [gap if 0 < gap < LONGEST_GAP else usual for gap in gaps]
                new = [time / seconds for time in accumulate(gaps, initial=usual)]
            self.write_many(
                "UPDATE rounds SET time = ? WHERE round = ?", [*zip(new, numbers, strict=True)]
            )
            self.execute(
                "UPDATE estimates SET rate = rate * ?1, uncertainty = uncertainty * ?1, "
                "last_time = last_time / ?1",
                times[-1] / new[-1] if times[-1] and new[-1] else 1.0,
            )
            self.execute("DELETE FROM meta WHERE key = 'estimator'")  # it learns again

    def open_round(self, moment: Moment, date: float, period: float = 0.0) -> None:
        """Record a round's start. A round that served nothing may be opened again, afresh."""
        with self.transaction():
            if self.period_of(moment.round) != period:
                earlier = [entry for entry in self.periods() if entry[0] < moment.round]
                self.put("periods", [*earlier, (moment.round, period)])
            self.execute("DELETE FROM plans WHERE round = ?", moment.round)
            self.execute(
                "INSERT OR REPLACE INTO rounds VALUES (?, ?, ?, NULL, NULL)",
                *(moment.round, moment.time, date),
            )

    def add_clock_break(self, round_: int) -> None:
        self.put("clock_breaks", sorted({*self.clock_breaks(), round_}))

    def clock_breaks(self) -> list[int]:
        """The rounds before which the base lost count of time."""
        return list(self.get("clock_breaks") or ())

    def close_round(self, moment: Moment, date: float, estimates: Mapping[str, Estimate]) -> None:
        """Record a round's end, with the estimates at that time."""
        backlog = sum(estimate.backlog(moment) for estimate in estimates.values())
        with self.transaction():
            self.execute(
                "UPDATE rounds SET ended = ?, estimated_backlog = ? WHERE round = ?",
                *(date, backlog, moment.round),
            )
            self.keep_estimates(estimates)

    def keep_estimates(self, estimates: Mapping[str, Estimate]) -> None:
        self.write_many(
            "INSERT OR REPLACE INTO estimates VALUES (?, ?, ?, ?, ?)",
            [
                (place, e.rate, e.uncertainty, e.last_service.round, e.last_service.time)
                for place, e in estimates.items()
            ],
        )

    def latest_round(self) -> Round | None:
        rows = self.execute(
            "SELECT round, time, started, ended FROM rounds ORDER BY 1 DESC LIMIT 1"
        )
        return Round(Moment(*rows[0][:2]), *rows[0][2:]) if rows else None

    def rounds_ended(self) -> int:
        latest = self.latest_round()
        return 0 if latest is None else latest.moment.round - (latest.ended is None)

    def last_date(self) -> float:
        """The date of the latest observation, or of a round's start or end if later; 0 if none."""
        latest = self.latest_round()
        rows = self.execute("SELECT date FROM observations ORDER BY id DESC LIMIT 1")
        observed = rows[0][0] or 0.0 if rows else 0.0
        return max(observed, latest.ended or latest.started) if latest else 0.0

    def estimates(self) -> dict[str, Estimate]:
        """The estimates as they stood when the last round ended."""
        return {
            place: Estimate(rate, uncertainty, Moment(last_round, last_time))
            for place, rate, uncertainty, last_round, last_time in self.execute(
                "SELECT * FROM estimates"
            )
        }

    def add_plan(self, round_: int, plan: Plan) -> None:
        self.write(
            "INSERT INTO plans VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            *(round_, plan.status, plan.reward, plan.bound, plan.seconds),
            *(json.dumps(plan.unreachable), json.dumps(plan.missed)),
        )

    def first_plan(self, round_: int) -> Plan | None:
        """The plan that opened a round, without its routes."""
        return self._plan("WHERE round = ? ORDER BY id", round_)

    def latest_plan(self) -> Plan | None:
        return self._plan("ORDER BY id DESC")

    def _plan(self, choice: str, *values: object) -> Plan | None:
        for status, reward, bound, seconds, unreachable, missed in self.execute(
            "SELECT status, reward, bound, seconds, unreachable, missed FROM plans "
            f"{choice} LIMIT 1",
            *values,
        ):
            unreachable, missed = tuple(self.decode(unreachable)), tuple(self.decode(missed))
            return Plan(status, reward, bound, seconds, unreachable, missed, ())
        return None

    def add_mission(self, mission: Mission) -> None:
        rest = {key: value for key, value in dump(mission).items() if value not in (None, [], ())}
        columns = [rest.pop(key) for key in ("round", "robot", "purpose", "site_digest")]
        serial = rest.pop("route_id").serial
        self.write("INSERT INTO routes VALUES (?, ?, ?, ?, ?, ?)", serial, *columns, encode(rest))

    def mission(self, route_id: RouteId) -> Mission | None:
        """The mission with this id, or else the last one before it.

        Before format 3, a second service of a place was reported under the next id.
        """
        query = "SELECT * FROM routes WHERE serial <= ? ORDER BY serial DESC LIMIT 1"
        rows = self.execute(query, route_id.serial)
        if not rows or route_id.run != self.run:
            return None
        serial, round_, robot, purpose, digest, rest = rows[0]
        columns = {"round": round_, "robot": robot, "purpose": purpose, "site_digest": digest}
        with self.interpreting():
            return load(Mission, self.decode(rest) | columns | {"route_id": (self.run, serial)})

    def reported_by(self, mission: Mission) -> list[str]:
        """The places that the mission has served or missed so far."""
        query = "SELECT place FROM observations WHERE round = ? AND route = ?"
        return [place for (place,) in self.execute(query, mission.round, mission.route_id.serial)]

    def keep_drive(self, beat: Heartbeat, budget: float, unit: str) -> None:
        """Store what the robot has driven in the heartbeat's round. `unit` is the budget's."""
        self.write(
            # A robot forgets its trail when the site is edited, which must not erase the drive.
            "INSERT OR REPLACE INTO drives SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7 WHERE NOT EXISTS "
            "(SELECT 1 FROM drives WHERE (round, robot, length, used) = (?1, ?2, ?4, ?5))",
            *(beat.round, beat.robot, json.dumps(beat.trail), beat.length, beat.used),
            *(budget, unit),
        )

    def add_to_drive(self, round_: int, robot: str, walk: Sequence[str], metres: float) -> None:
        """Add `metres` to a continuous patrol's drive, and replace its walk."""
        self.write(
            "INSERT INTO drives VALUES (?1, ?2, ?3, ?4, 0, 0, NULL) "
            "ON CONFLICT (round, robot) DO UPDATE SET walk = ?3, length = length + ?4",
            *(round_, robot, json.dumps(walk), metres),
        )

    def keep_charge(self, robot: str, level: float, seconds_charging: float) -> None:
        """Store the robot's battery level, its lowest stored level and its charging time."""
        charges = self.get("charges") or {}
        lowest = min(level, charges.get(robot, {}).get("lowest", level))
        entry = {"level": level, "lowest": lowest, "seconds_charging": seconds_charging}
        self.put("charges", charges | {robot: entry})

    def waits(self) -> dict[Arc, float]:
        """The seconds that robots have waited for their turn on each edge."""
        return {(a, b): float(seconds) for a, b, seconds in self.get("waits") or ()}

    def keep_waits(self, waits: Mapping[Arc, float]) -> None:
        self.put("waits", [(*arc, round(seconds, 1)) for arc, seconds in waits.items()])

    def driven(self, round_: int) -> list[Route]:
        """What each robot really drove and served in a round."""
        serves: dict[str, list[str]] = {}
        for robot, place in self.execute(
            "SELECT robot, place FROM observations WHERE round = ? AND served ORDER BY id", round_
        ):
            serves.setdefault(robot, []).append(place)
        return [
            Route(robot, tuple(self.decode(walk)), tuple(serves.get(robot, ())), length)
            for robot, walk, length in self.execute(
                "SELECT robot, walk, length FROM drives WHERE round = ? "
                "ORDER BY length(robot), robot",
                round_,
            )
        ]

    def add_observation(self, round_: int, o: Observation, date: float) -> None:
        """Store an observation, dated `date` less its age, but not before its round began.

        Storing the same observation again changes nothing.
        """
        place = o.place
        for serial, names in self.renamings():  # a robot may report after the site was edited
            place = names.get(place, place) if o.route_id.serial <= serial else place
        self.write(
            "INSERT OR IGNORE INTO observations VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, "
            "min(?8, max(?8 - ?9, coalesce("  # a round lies ahead if the date was set back
            "(SELECT started FROM rounds WHERE round = ?2 AND started <= ?8), 0))), "
            "?10, ?11, ?12, ?13)",
            *(o.route_id.serial, round_, o.robot, place, o.served, o.amount, o.reason),
            *(date, o.age, o.step, None if o.served else o.result.value),
            *(encode(o.readings) if o.readings else None, o.is_partial or None),
        )
        for name in (name for reading in o.readings for name in reading.files):
            self.write(
                "INSERT OR IGNORE INTO files SELECT NULL, ?, date, '', 0 FROM observations "
                "WHERE (round, route, step, place) = (?, ?, ?, ?)",
                *(name, round_, o.route_id.serial, o.step, place),
            )

    def services_after(self, number: int) -> list[tuple[str, Moment, float | None, bool]]:
        """The place, moment and amount of each service after `number`, and if it was partial.

        In rounds, a service's moment is its round's start. In a continuous patrol it is the
        service's own time. The amount is None if it is no growth, or if its date is implausible.
        """
        services, periods, unit = [], self.periods(), self.growth_period()
        for place, round_, time, seconds, amount, partial in self.execute(
            "SELECT place, round, time, date - started, CASE WHEN amount >= 0 THEN amount END, "
            "partial FROM observations "
            f"JOIN rounds USING (round) WHERE id > ? AND {CLEARED} ORDER BY id",
            number,
        ):
            period = _period_among(periods, round_)
            if period and 0 <= seconds <= 2 * period + LONGEST_STINT:
                time += seconds / (unit or period)
            elif period:
                amount = None
            services.append((place, Moment(round_, time), amount, bool(partial)))
        return services

    def waiting_since(self) -> dict[str, float]:
        """For each place, the date of its last service, or else of its first round."""
        return dict(self.execute("SELECT place, waiting_since FROM places"))

    def keep_waiting_since(self, place: str, date: float) -> None:
        self.write("INSERT OR REPLACE INTO places VALUES (?, ?)", place, date)

    def missed_in(self, round_: int, result: Result) -> set[str]:
        query = "SELECT place FROM observations WHERE round = ? AND miss = ?"
        return {place for (place,) in self.execute(query, round_, result)}

    def served_in(self, round_: int) -> set[str]:
        rows = self.execute("SELECT place FROM observations WHERE round = ? AND served", round_)
        return {place for (place,) in rows}

    def has_served_in(self, round_: int) -> bool:
        query = f"SELECT 1 FROM observations WHERE round = ? AND {CLEARED} LIMIT 1"
        return bool(self.execute(query, round_))

    def add_incident(self, round_: int, date: float, kind: str, subject: str, detail: str) -> None:
        values = (round_, date, str(kind), subject, detail)
        self.write("INSERT INTO incidents VALUES (NULL, ?, ?, ?, ?, ?)", *values)
