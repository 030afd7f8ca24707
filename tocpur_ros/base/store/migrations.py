"""Brings a journal of format 1 or 2 to format 3."""

from __future__ import annotations

import math
from ast import literal_eval
from itertools import pairwise
from typing import Any

from tocpur_ros.base.problems.codes import KINDS, Code
from tocpur_ros.base.problems.problem import Problem, problem
from tocpur_ros.base.store.stored_site import DEMANDS, EXISTS
from tocpur_ros.mission.codec import dump
from tocpur_ros.mission.database import Database, encode
from tocpur_ros.mission.old_formats import RESULT_FROM_REASON
from tocpur_ros.mission.records import UNKNOWN_STEP
from tocpur_ros.site.model import SERVICE

FAULTS = {"other fleet entry": Code.OTHER_ENTRY, "too old": Code.OTHER_PROTOCOL}
FAULTS |= {code.value: code for code in Code if KINDS[code].line == "robot"}
ALERTS = {"robot": Code.STUCK, "way": Code.BLOCKED, "job": Code.JOB_FAILS, "missed": Code.LATE}
ALERTS |= {"reading": Code.READING, "halt": Code.PAUSED, "patrol": Code.NOTHING_SERVED}
ALERTS |= {"network": Code.NETWORK, "clocks": Code.CLOCKS, "estimator": Code.ESTIMATOR}


def migrate(journal: Database, found: int) -> None:
    """Call inside one transaction."""
    if found == 1:  # it knew only the round of an observation, so that round's start is its date
        journal.execute("ALTER TABLE routes ADD COLUMN deadline REAL")
        journal.execute("ALTER TABLE observations ADD COLUMN date REAL")
        journal.execute(
            "UPDATE observations "
            "SET date = (SELECT started FROM rounds WHERE rounds.round = observations.round)"
        )
    journal.execute("ALTER TABLE drives ADD COLUMN unit TEXT")
    for table in ("routes", "observations"):
        journal.execute(f"ALTER TABLE {table} RENAME TO old_{table}")
    for statement in journal.SCHEMA.split(";"):
        statement = statement.replace("TABLE", "TABLE IF NOT EXISTS")
        journal.execute(statement.replace("INDEX", "INDEX IF NOT EXISTS"))
    journal.execute(
        f"INSERT INTO observations SELECT *, {UNKNOWN_STEP}, "
        f"nullif({RESULT_FROM_REASON}, 'served'), NULL, NULL FROM old_observations"
    )
    _copy_missions(journal)
    for table in ("routes", "observations"):
        journal.execute(f"DROP TABLE old_{table}")
    _note_waits(journal)
    _note_tenures(journal)
    _note_growth_period(journal)
    _note_past_problems(journal)
    _note_open_problems(journal)
    _note_problems_without_alerts(journal)
    _split_the_planners_state(journal)


def _copy_missions(journal: Database) -> None:
    """A mission was a list of places, each with a flag to serve it and one to halt there."""
    after = 0
    while rows := journal.execute("SELECT * FROM old_routes WHERE serial > ? LIMIT 1000", after):
        for after, round_, robot, purpose, budget, digest, instance, *more in rows:
            places, delay, blocked, deadline = more
            walk, steps = list[str](), list[Any]([("wait", delay)] if delay else [])
            for place, serve, *halt in journal.decode(places):
                walk.append(place)
                if serve or halt:
                    steps += [("drive", walk), ("serve", place)][: 1 + bool(serve)]
                    walk = [place]
            rest = {"budget": budget, "instance": instance, "deadline": deadline}
            rest |= {
                "steps": [*steps, ("dock", walk)] * bool(walk),
                "blocked": journal.decode(blocked),
            }
            values = (after, round_, robot, purpose, digest, encode(rest))
            journal.execute("INSERT INTO routes VALUES (?, ?, ?, ?, ?, ?)", *values)


def _note_waits(journal: Database) -> None:
    journal.execute(
        "INSERT INTO places SELECT place, max(date) FROM observations WHERE served GROUP BY place"
    )
    journal.execute(
        "INSERT OR IGNORE INTO places SELECT place, "
        "(SELECT started FROM rounds ORDER BY round LIMIT 1) FROM estimates"
    )


def _note_tenures(journal: Database) -> None:
    """Only the rounds of edits are known, and any edit may have added a place or a must-visit.

    So a place dates from the last edit before its first service, and a must-visit from the last.
    """
    site = journal.get("site") or {"places": ()}
    versions = journal.execute(
        "SELECT DISTINCT round, site_digest, started FROM routes JOIN rounds USING (round) "
        "WHERE purpose IN ('patrol', 'stint') ORDER BY serial"
    )
    edits = [(1, 0.0), *((a[0] + 1, b[2]) for a, b in pairwise(versions) if a[1] != b[1])]
    served = dict(journal.execute("SELECT place, min(round) FROM observations GROUP BY place"))
    rows = []
    for place in site["places"]:
        if place["serve"] and (name := place["name"]) != site["depot"]:
            added = max(edit for edit in edits if edit[0] <= max(1, served.get(name, math.inf)))
            rows.append((name, EXISTS, name, *added))
            for key in filter(place.get, DEMANDS):
                rows.append((name, key, place[key], *(edits[-1] if key == "must_visit" else added)))
    journal.write_many("INSERT INTO tenures VALUES (?, ?, ?, ?, ?, NULL, NULL)", rows)


def _note_growth_period(journal: Database) -> None:
    """Only a continuous patrol stored it. Rounds whose time is their number had none."""
    if period := (journal.get("periods") or [(0, 0.0)])[-1][1]:
        journal.put("growth_period", period)
    elif not journal.execute("SELECT 1 FROM rounds WHERE time != round LIMIT 1"):
        journal.put("growth_period", 0.0)


def _add(journal: Database, round_: int, since: float, until: float | None, found: Problem) -> None:
    journal.execute(
        "INSERT INTO problems VALUES (NULL, ?, ?, ?, ?)", round_, since, until, found.json
    )


def _note_past_problems(journal: Database) -> None:
    """Their ends were not stored, so each ends when it begins."""
    for _, round_, date, kind, subject, detail in journal.execute("SELECT * FROM incidents"):
        if kind == "blocked":
            ends = tuple(sorted((subject, detail)))
            found = problem(Code.BLOCKED, subject=ends, ways=((subject, detail),))
        elif kind == "late":
            found = problem(Code.LATE, places=(subject,))
        elif kind in FAULTS:
            found = problem(FAULTS[kind], robots=(subject,), detail=detail)
        else:
            continue
        _add(journal, round_, date, date, found)
    for round_, date, place, reason in journal.execute(
        "SELECT round, max(date), place, reason FROM observations WHERE NOT served GROUP BY 1, 3"
    ):
        detail = f"{place} ({reason})"
        _add(journal, round_, date, date, problem(Code.MISSED, places=(place,), detail=detail))
    for round_, date, missed in journal.execute(
        "SELECT round, started, missed FROM plans JOIN rounds USING (round) "
        "WHERE status = 'infeasible' AND missed != '[]' GROUP BY round"
    ):
        places = tuple(journal.decode(missed))
        _add(journal, round_, date, date, problem(Code.MUST_VISIT_MISSED, places=places))


def _note_open_problems(journal: Database) -> None:
    """Each alert that is open keeps its key, so that it is not raised again."""
    episodes = []
    query = "SELECT round, date FROM incidents WHERE kind = 'alert' AND subject = ? ORDER BY -id"
    for key, (calm, notice, _) in (journal.get("alarm") or {}).items():
        if notice is None:
            continue
        topic, _, name = key.partition(" ")
        ends = tuple(literal_eval(name)) if topic == "way" else ()
        found = Problem(
            *(ALERTS[topic], "error" if notice[0] == "failure" else "warn", notice[1]),
            advice=notice[2].partition("\n")[0],
            robots=(name,) * (topic == "robot"),
            places=(name,) * (topic in ("job", "reading")),
            ways=(ends[:2],) * bool(ends),
            tag=key,
        )
        round_, date = (journal.execute(query, key) or [(0, 0.0)])[0]
        _add(journal, round_, date, None, found)
        episodes.append({"problem": dump(found), "calm": calm, "notice": notice})
    journal.put("alarm", {"episodes": episodes})


def _note_problems_without_alerts(journal: Database) -> None:
    """What was closed or out of reach at the end, dated by the last round."""
    for round_, date, unreachable in journal.execute(
        "SELECT round, started, unreachable FROM plans JOIN rounds USING (round) ORDER BY -round, "
        "CASE WHEN ? THEN -id ELSE id END LIMIT 1",  # a repair says nothing of what is in reach
        (journal.get("periods") or [(0, 0.0)])[-1][1],
    ):
        found = []
        for place, to, _ in (journal.get("planner") or {}).get("closures", ()):
            detail = f"the way between {place} and {to}" if to else place
            ends = tuple(sorted(filter(None, (place, to))))
            found.append(problem(Code.CLOSED, detail=detail, subject=ends))
        if places := tuple(journal.decode(unreachable)):
            found.append(problem(Code.OUT_OF_REACH, places=places))
        for one in found:
            _add(journal, round_, date, None, one)


def _split_the_planners_state(journal: Database) -> None:
    old = journal.get("planner")
    if old is None:
        return

    def take(*keys: str, **renamed: str) -> dict[str, Any]:
        names = {key: key for key in keys} | renamed
        return {new: old[key] for new, key in names.items() if key in old}

    robots = {name: {"mission": serial} for name, serial in old.get("assignments", {}).items()}
    for name in old.get("withdrawn", ()):
        robots.setdefault(name, {})["withdrawn"] = True
    for name, own in old.get("supervisors", {}).items():
        kind, detail, failed_trials = own["probation"] or (None, "", 0)
        probation = kind and ((kind, detail.partition(". ")[0]), failed_trials)
        robots.setdefault(name, {}).update(
            {key: own[key] for key in ("ending", "tried_in_round") if key in own},
            record={key: own[key] for key in ("restarts", "failures", "last_miss")}
            | {"probation": probation},
        )
    ((round_,),) = journal.execute("SELECT coalesce(max(round), 0) FROM rounds")
    ledger = take("misses", jobs="failing") | {
        "unit": "lap" if "turn" in old else "round",
        "cycle": old.get("turn", round_),
        "ways": [(row[:2], row[2:]) for row in old.get("blockages", ())],
    }
    closures = [
        {"place": place, "to": to, "ends": ends} for place, to, ends in old.get("closures", ())
    ]
    asked = {place: {"date": date, "tried": tried} for place, date, *tried in old.get("asked", ())}
    for key, state in {
        "planner": take("observed", run_state="mode"),
        "roster": take("serial") | {"robots": robots},
        "ledger": ledger,
        "closures": {"closures": closures},
        "visits": {"asked": asked},
        "lateness": take("late", past_every="late"),
        "readings": {
            "beyond": [((p, SERVICE), (x, 0)) for p, x in old.get("too_high", {}).items()]
        },
        "round log": take("date_stepped", "lateness"),
        "rounds": take("held_up", "attempts", "requested", repairing="regrouping"),
    }.items():
        journal.put(key, state)
