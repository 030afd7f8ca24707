"""All that is wrong with a patrol, with each effect under its cause."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tocpur_ros.patrol.base.alerts.matter import DORMANT, Matter
from tocpur_ros.patrol.base.alerts.robots import clock_matters, robot_matters
from tocpur_ros.patrol.base.alerts.ways import way_matters
from tocpur_ros.patrol.base.fleet_state import FleetState
from tocpur_ros.patrol.base.health import patrol_verdict
from tocpur_ros.patrol.base.settings import Mode
from tocpur_ros.patrol.records import Level
from tocpur_ros.terminal import listed

HALT_PATIENCE = 60.0  # times `grace`, before an alert on a patrol that a person has stopped
MISS_PATIENCE = 4.0  # times `grace`, so that the cause of a miss can come to light first
JOBS_APART = 3  # failing jobs that get an alert each; more likely share one cause


def matters(state: FleetState) -> list[Matter]:
    """Everything that is wrong just now. An effect names its cause, and raises no alert."""
    missed = _missed_places(state)
    ways = way_matters(state, has_cost_a_visit=bool({*missed} - state.failing.keys()))
    robots = robot_matters(state, is_a_way_blocked=bool(ways))
    local = [*ways, *_jobs(state, missed)]
    patrol = list(_patrol(state, _first_cause([*robots, *local])))
    # A robot that is out, or that loses time at a door, may make any place late.
    weakness = _first_cause([*robots, *ways, *patrol])
    return [
        *patrol,
        *robots,
        *local,
        *_missed(state, missed, local, weakness),
        *_readings(state),
        *clock_matters(state),
        *_left_out(state, local, weakness),
    ]


def _first_cause(candidates: Sequence[Matter]) -> str | None:
    return next((matter.key for matter in candidates if matter.may_be_raised), None)


def _missed_places(state: FleetState) -> list[str]:
    """The places that have waited longer than the site allows, or than a person asked."""
    beyond = () if state.settings.is_continuous else state.impossible_must_visits
    late = (*state.late, *state.unserved_must_visits, *state.overdue, *state.failed_visits)
    return sorted({*late, *beyond} - state.closed.places)


def _patrol(state: FleetState, cause: str | None) -> Iterator[Matter]:
    """Matters that stop the whole patrol. A halt raises no alert outside working hours."""
    if state.estimator_silence:
        advice = "Restart the patrol on the base. The robots keep their readings meanwhile."
        level: Level = "error" if state.estimator_silence > state.settings.grace else "warn"
        yield Matter("estimator", level, "The base's estimator is not running", advice, 2.0)
    if state.mode is not Mode.RUNNING:
        patience = math.inf if state.opens else HALT_PATIENCE
        yield Matter("halt", "warn", f"The patrol is {state.mode}", "Resume it.", patience)
    elif state.is_all_closed or all(status.is_withdrawn for status in state.robots):
        what = "Every place is closed" if state.is_all_closed else "Every robot is withdrawn"
        patience = math.inf if state.opens else HALT_PATIENCE
        yield Matter("halt", "warn", what, "Nothing is patrolled until you undo that.", patience)
    elif patrol_verdict(state)[0] == "error" and not state.estimator_silence:
        advice = "Look for a shut door near the depot, or a robot that cannot move."
        yield Matter("patrol", "error", "Nothing is being patrolled", advice, 4.0, cause)
    elif state.opens and state.attempts:  # so that it does not clear each morning
        yield Matter("patrol", "error", "", "", cause=DORMANT)


def _jobs(state: FleetState, missed: Sequence[str]) -> list[Matter]:
    """A matter for each place whose job fails.

    It is raised only once the robot's tool is ruled out, and the job has failed again or cost a due
    visit.
    """
    found: list[Matter] = []
    for place, job in state.failing.items():
        if place not in state.closed.places:
            is_lasting = job.certain and (job.failures > 1 or place in missed)
            earlier = [matter.key for matter in found if matter.may_be_raised]
            matter = Matter(
                f"job {place}",
                "warn",
                f"The job fails at {place}",
                f"Look there. The robot says: {job.reason}",
                patience=0.0 if is_lasting else math.inf,
                cause=earlier[-1] if len(earlier) >= JOBS_APART else None,
                evidence=job.retry,
                places=(place,),
            )
            found.append(matter)
    return found


def _missed(
    state: FleetState, missed: Sequence[str], local: Sequence[Matter], weakness: str | None
) -> Iterator[Matter]:
    """One matter for all missed places, as a fleet that is too small misses one after another."""
    causes = {place: m.cause or m.key for m in local if m.cause != DORMANT for place in m.places}
    unexplained = [place for place in missed if place not in causes]
    # A stalled robot is about to turn out stuck, or to report a blocked way.
    is_cause_pending = any(status.is_stalled for status in state.robots)
    if missed:
        yield Matter(
            "missed",
            "warn",
            f"Not served in time: {listed(unexplained or missed)}",
            "If this recurs, add a robot, or ask for fewer visits. `tocpur site check` says more.",
            patience=math.inf if is_cause_pending else MISS_PATIENCE,
            counts_if_brief=True,
            cause=weakness if unexplained else causes[missed[0]],
            evidence=state.turn,
            places=tuple(unexplained or missed),
        )


def _readings(state: FleetState) -> Iterator[Matter]:
    for place, amount in state.too_high.items():
        limit = state.site.places[place].alert_above
        title = f"The reading at {place} is {amount:g}, over its limit of {limit:g}"
        advice = "Look there. This clears with the next reading that is within the limit."
        yield Matter(f"reading {place}", "warn", title, advice, 0.0, places=(place,))


def _left_out(state: FleetState, local: Sequence[Matter], weakness: str | None) -> Iterator[Matter]:
    """Places that plans leave out. These are shown, but raise no alert."""
    explained = state.shut.places.union(*(matter.places for matter in local))
    advice = "Check the site and the fleet with `tocpur site check`."
    matter = Matter("", "warn", "", advice, cause=weakness)
    if places := tuple(place for place in state.unreachable if place not in explained):
        yield replace(matter, key="reach", title=f"Out of reach: {listed(places)}", places=places)
    if state.settings.is_continuous and (places := state.impossible_must_visits):
        title = f"Too few robots to serve as often as asked: {listed(places)}"
        yield replace(matter, key="too few", title=title, places=places)
