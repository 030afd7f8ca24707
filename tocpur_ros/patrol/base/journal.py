"""The base's record of a patrol. The planner and the estimator write it; reports read it."""

from __future__ import annotations

import json
import secrets
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.patrol.database import Database, StorageError
from tocpur_ros.patrol.missions import Mission, MissionId, Passage, Purpose, steps_through
from tocpur_ros.patrol.records import Heartbeat, Observation
from tocpur_ros.planning.problem import Plan, Route
from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import Arc, Edge, Place, Site
from tocpur_ros.site.text import canonical

JOURNAL_FILE = "journal.sqlite"
LONGEST_STINT = 900.0  # seconds; an observation dated later than this allows is misdated


@dataclass(frozen=True)
class Round:
    """A round as the journal records it."""

    moment: Moment
    started: float  # the base's date
    ended: float | None


def _texts(hours: Hours | None) -> tuple[str, ...] | None:
    return hours.texts if hours else None


def _hours(texts: list[str] | None) -> Hours | None:
    return Hours.of(texts) if texts else None


def _place(kept: dict[str, Any]) -> Place:
    kept |= {"hours": _hours(kept.get("hours")), "was": tuple(kept.get("was", ()))}
    return Place(**kept)


def _period_among(periods: Sequence[tuple[int, float]], round_: int) -> float:
    index = bisect_right(periods, round_, key=lambda entry: entry[0])
    return periods[index - 1][1] if index else 0.0


class Journal(Database):
    """The base's SQLite database: rounds, plans, missions, observations and incidents."""

    VERSION = 2
    SCHEMA = """
        CREATE TABLE rounds (
            round INTEGER PRIMARY KEY, time REAL, started REAL, ended REAL, estimated_backlog REAL);
        CREATE TABLE plans (
            id INTEGER PRIMARY KEY, round INTEGER, status TEXT, reward REAL, bound REAL,
            seconds REAL, unreachable TEXT, missed TEXT);
        CREATE INDEX plans_by_round ON plans (round);
        CREATE TABLE routes (
            serial INTEGER PRIMARY KEY, round INTEGER, robot TEXT, purpose TEXT, budget REAL,
            site_digest TEXT, instance TEXT, steps TEXT, delay REAL, blocked TEXT, deadline REAL);
        CREATE TABLE drives (
            round INTEGER, robot TEXT, walk TEXT, length REAL, used REAL, budget REAL,
            PRIMARY KEY (round, robot));
        CREATE TABLE observations (
            id INTEGER PRIMARY KEY, route INTEGER, round INTEGER, robot TEXT, place TEXT,
            served INTEGER, amount REAL, reason TEXT, date REAL, UNIQUE (round, route, place));
        CREATE TABLE estimates (
            place TEXT PRIMARY KEY, rate REAL, uncertainty REAL, last_round INTEGER,
            last_time REAL);
        CREATE TABLE incidents (
            id INTEGER PRIMARY KEY, round INTEGER, date REAL, kind TEXT, subject TEXT, detail TEXT)
    """

    def _migrate(self, found: int) -> None:
        """Format 1 knew only the round of an observation, so that round's start is its date."""
        self.execute("ALTER TABLE routes ADD COLUMN deadline REAL")
        self.execute("ALTER TABLE observations ADD COLUMN date REAL")
        self.execute(
            "UPDATE observations "
            "SET date = (SELECT started FROM rounds WHERE rounds.round = observations.round)"
        )

    @classmethod
    def read(cls, folder: Path) -> Journal:
        """Open a state folder's journal read-only, without migrating it. Safe during a patrol."""
        if not (folder / JOURNAL_FILE).is_file():
            what = f"holds no {JOURNAL_FILE}" if folder.is_dir() else "there is no such folder"
            raise StorageError(f"{folder}: {what}. Name a patrol's state folder.")
        journal = cls(folder / JOURNAL_FILE, read_only=True)
        if not journal.format:
            journal.close()
            raise StorageError(f"{journal.path}: nothing has been recorded here yet.")
        return journal

    @cached_property
    def run(self) -> str:
        """The random id of this journal's patrol, made on first use. Mission ids include it."""
        if self.get("run") is None:
            run = json.dumps(secrets.token_hex(4))
            self.write("INSERT OR IGNORE INTO meta VALUES ('run', ?)", run)
        return str(self.get("run"))

    def keep_site(self, site: Site) -> None:
        """Store a copy of the site, so that a report needs only the state folder."""
        self.put(
            "site",
            {
                "name": site.name,
                "depot": site.depot,
                "frame": site.frame,
                "map": str(site.map.resolve()) if site.map else None,
                "places": [vars(p) | {"hours": _texts(p.hours)} for p in site.places.values()],
                "edges": [
                    [e.source, e.target, e.length, e.one_way, e.path, e.narrow, _texts(e.hours)]
                    for e in site.edges
                ],
            },
        )

    def keep_hours(self, hours: Hours | None, zone: str | None) -> None:
        self.put("hours", [_texts(hours), zone])

    def hours(self) -> tuple[Hours | None, str | None]:
        """The fleet's hours and their time zone."""
        texts, zone = self.get("hours") or (None, None)
        return _hours(texts), zone

    def site(self) -> Site:
        """The stored copy of the site. Raises StorageError if it is missing or damaged."""
        kept = self.get("site")
        if kept is None:
            raise StorageError(f"{self.path}: no planner has run on this state folder yet.")
        site = Site(
            kept["name"],
            kept["depot"],
            {p["name"]: _place(p) for p in kept["places"]},
            tuple(
                Edge(a, b, length, one_way, (*map(tuple, path),), *more[:1], *map(_hours, more[1:]))
                for a, b, length, one_way, path, *more in kept["edges"]
            ),
            kept["frame"],
            Path(kept["map"]) if kept["map"] else None,
        )
        ends = (name for edge in site.edges for name in (edge.source, edge.target))
        if not site.places.keys() >= {site.depot, *ends}:
            raise self._failure("its copy of the site names a place that it lacks")
        return site

    def news_of(self, site: Site) -> str | None:
        """A note for the user, if places have come or gone since the last run on this folder."""
        if self.get("site") is None:
            return None
        with self.interpreting():
            before = {canonical(place) for place in self.site().servable}
        after = {canonical(place) for place in site.servable}
        if before == after:
            return None
        return (
            f"The site's places have changed: {len(before & after)} of "
            f"{len(site.servable)} keep what was learned. Another site needs another state folder."
        )

    def renamings(self) -> list[tuple[int, dict[str, str]]]:
        """Each time that places were renamed: the last mission before it, and the new names."""
        return [(serial, names) for serial, names in self.get("renamings") or ()]

    def periods(self) -> list[tuple[int, float]]:
        """Pairs of a first round and the growth period from then on, in seconds; 0 for rounds."""
        return [(first, seconds) for first, seconds in self.get("periods") or ()]

    def period_of(self, round_: int) -> float:
        """The round's growth period in seconds; 0 unless the patrol was continuous."""
        return _period_among(self.periods(), round_)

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
        for status, reward, bound, seconds, unreachable, missed in self.execute(
            "SELECT status, reward, bound, seconds, unreachable, missed FROM plans "
            "WHERE round = ? ORDER BY id LIMIT 1",
            round_,
        ):
            unreachable, missed = tuple(self.decode(unreachable)), tuple(self.decode(missed))
            return Plan(status, reward, bound, seconds, unreachable, missed, ())
        return None

    def add_mission(self, m: Mission) -> None:
        passages = [[place, int(serve), *[1] * halt] for place, serve, halt in m.passages]
        self.write(
            "INSERT INTO routes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(m.id.serial, m.round, m.robot, m.purpose.value, m.budget, m.site_digest, m.instance),
            *(json.dumps(passages, separators=(",", ":")), m.delay, json.dumps(m.blocked)),
            m.deadline,
        )

    def mission(self, id_: MissionId) -> Mission | None:
        """The mission with this id, or else the last one before it.

        A stint that serves a place again reports under the ids that follow its own.
        """
        query = "SELECT * FROM routes WHERE serial <= ? ORDER BY serial DESC LIMIT 1"
        rows = self.execute(query, id_.serial)
        if not rows or id_.run != self.run:
            return None
        id_ = id_._replace(serial=rows[0][0])
        _, round_, robot, purpose, budget, digest, instance, walk, delay, arcs, deadline = rows[0]
        with self.interpreting():
            passages = [Passage(place, *map(bool, flags)) for place, *flags in self.decode(walk)]
            steps, blocked = steps_through(passages, delay), tuple(map(tuple, self.decode(arcs)))
            return Mission(
                *(robot, id_, round_, Purpose(purpose), budget, digest, instance),
                *(steps, blocked, deadline),
            )

    def reported_by(self, mission: Mission) -> list[str]:
        """The places that the mission has served or missed so far."""
        query = "SELECT place FROM observations WHERE round = ? AND route = ?"
        return [place for (place,) in self.execute(query, mission.round, mission.id.serial)]

    def keep_drive(self, beat: Heartbeat, budget: float) -> None:
        """Store what the robot has driven in the heartbeat's round."""
        self.write(
            # A robot forgets its trail when the site is edited, which must not erase the drive.
            "INSERT OR REPLACE INTO drives SELECT ?1, ?2, ?3, ?4, ?5, ?6 WHERE NOT EXISTS "
            "(SELECT 1 FROM drives WHERE (round, robot, length, used) = (?1, ?2, ?4, ?5))",
            *(beat.round, beat.robot, json.dumps(beat.trail), beat.length, beat.used, budget),
        )

    def add_to_drive(self, round_: int, robot: str, loop: Sequence[str], metres: float) -> None:
        """Add to a continuous patrol's drive, which stores the loop and not the whole trail."""
        self.write(
            "INSERT INTO drives VALUES (?1, ?2, ?3, ?4, 0, 0) "
            "ON CONFLICT (round, robot) DO UPDATE SET walk = ?3, length = length + ?4",
            *(round_, robot, json.dumps(loop), metres),
        )

    def keep_charge(self, beat: Heartbeat) -> None:
        """Store the robot's battery level, its lowest stored level and its charging time."""
        charges, level = self.get("charges") or {}, beat.battery or 0.0
        lowest = min(level, charges.get(beat.robot, {}).get("lowest", level))
        entry = {"level": level, "lowest": lowest, "seconds_charging": beat.seconds_charging}
        self.put("charges", charges | {beat.robot: entry})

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
            place = names.get(place, place) if o.mission_id.serial <= serial else place
        self.write(
            "INSERT OR IGNORE INTO observations VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, "
            "min(?8, max(?8 - ?9, coalesce((SELECT started FROM rounds WHERE round = ?2), 0))))",
            *(o.mission_id.serial, round_, o.robot, place, o.served, o.amount, o.reason),
            *(date, o.age),
        )

    def outcomes_after(self, number: int) -> list[Any]:
        """Rows of (number, round, robot, place, date, amount, reason if a miss) after `number`."""
        return self.execute(
            "SELECT id, round, robot, place, date, amount, CASE WHEN NOT served THEN reason END "
            "FROM observations WHERE id > ? ORDER BY id",
            number,
        )

    def last_observation(self) -> int:
        """The number of the latest observation; 0 if there is none."""
        return int(self.execute("SELECT coalesce(max(id), 0) FROM observations")[0][0])

    def services_after(self, number: int) -> list[tuple[str, Moment, float | None]]:
        """The place, moment and amount of each service after observation `number`.

        In rounds, a service's moment is its round's start. In a continuous patrol it is the
        service's own time, and the amount is None if its date is implausible.
        """
        services, periods = [], self.periods()
        for place, round_, time, seconds, amount in self.execute(
            "SELECT place, round, time, date - started, amount FROM observations "
            "JOIN rounds USING (round) WHERE id > ? AND served ORDER BY id",
            number,
        ):
            period = _period_among(periods, round_)
            if period and 0 <= seconds <= 2 * period + LONGEST_STINT:
                time += seconds / period
            elif period:
                amount = None
            services.append((place, Moment(round_, time), amount))
        return services

    def last_services(self, observations: int) -> tuple[dict[str, float], float | None]:
        """Each place's last service date, looking only at the latest `observations` rows.

        Also returns the date at which those rows begin.
        """
        first = self.last_observation() - observations
        dates = self.execute(
            "SELECT place, max(date) FROM observations WHERE id > ? AND served GROUP BY +place",
            first,
        )
        since = self.execute("SELECT date FROM observations WHERE id = ?", first)
        since = since or self.execute("SELECT started FROM rounds ORDER BY round LIMIT 1")
        return dict(dates), since[0][0] if since else None

    def served_in(self, round_: int) -> set[str]:
        rows = self.execute("SELECT place FROM observations WHERE round = ? AND served", round_)
        return {place for (place,) in rows}

    def has_served_in(self, round_: int) -> bool:
        query = "SELECT 1 FROM observations WHERE round = ? AND served LIMIT 1"
        return bool(self.execute(query, round_))

    def add_incident(self, round_: int, date: float, kind: str, subject: str, detail: str) -> None:
        values = (round_, date, str(kind), subject, detail)
        self.write("INSERT INTO incidents VALUES (NULL, ?, ?, ?, ?, ?)", *values)
