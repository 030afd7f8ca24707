"""Visits that the operator has asked for. The nearest robot that is fit breaks off its work."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tocpur_ros.patrol.base.calendar import with_time_to_spare
from tocpur_ros.patrol.base.charging import affordable
from tocpur_ros.patrol.base.continuous.patrol import Continuous
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.base.rounds import Phase, Rounds
from tocpur_ros.patrol.base.supervisor import RobotState, Supervisor
from tocpur_ros.patrol.base.trips import way_to_park
from tocpur_ros.patrol.missions import MissionId, Passage, Purpose, passages_along, steps_through
from tocpur_ros.patrol.records import Now
from tocpur_ros.planning.problem import Trip, dock_distance
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import shortest_walk, walk_length

MOST_TRIES = 3
LONGEST_WAIT = 7 * 86400.0
SEARCH_SECONDS = 1.0  # between two looks for a robot


@dataclass
class Errand:
    """One visit that the operator has asked for, and the robot that is on it."""

    asked: Now
    tried: list[str] = field(default_factory=list)  # the robots that have not managed it
    robot: Supervisor | None = None
    mission: MissionId | None = None  # the mission that holds the robot, or that takes it there

    @property
    def has_failed(self) -> bool:
        """Whether it was given up. It stays listed until the patrol serves the place."""
        return len(self.tried) >= MOST_TRIES


class Outing(NamedTuple):
    """One robot's way to the place, and home from there."""

    rank: tuple[float, ...]  # the lowest goes
    robot: Supervisor
    passages: tuple[Passage, ...]
    blocked: frozenset[Arc]


class Errands:
    """Finds a robot for each visit that the operator asks for, and follows it until served."""

    def __init__(
        self,
        site: Site,
        roster: Roster,
        rounds: Rounds | Continuous,
        saved: dict[str, Any],
        now: Now,
    ) -> None:
        self._site, self._roster, self._rounds = site, roster, rounds
        self._in_rounds = isinstance(rounds, Rounds)
        self.asked = {
            place: Errand(Now(now.steady - max(0.0, now.date - date), date), [*tried])
            for place, date, *tried in saved.get("asked", ())
            if place in site.servable
        }
        self._search_due = now.steady

    def saved(self) -> dict[str, Any]:
        rows = [(place, e.asked.date, *e.tried) for place, e in self.asked.items()]
        return {"asked": rows} if rows else {}

    def ask(self, place: str, now: Now) -> None:
        self.asked.setdefault(place, Errand(now)).tried.clear()
        self._search_due = now.steady

    def is_beyond_every_budget(self, place: str) -> bool:
        """Whether no robot could serve `place` and get home, even with a full budget."""

        def fits(supervisor: Supervisor) -> bool:
            trip = Trip.of(supervisor.robot, self._site)
            out = shortest_walk(self._site, trip.start, place)
            back = shortest_walk(self._site, place, trip.end)
            if out is None or back is None:
                return False
            cost = self._cost(trip, walk_length(self._site, (*out, *back[1:])), place)
            return cost <= trip.budget or not self._in_rounds

        return not any(map(fits, self._roster))

    def tick(self, now: Now, *, running: bool) -> None:
        """Follow the errands under way, and send robots on those that wait.

        Call before the rounds' own tick, so that robots on errands are already busy by then.
        """
        for place, errand in list(self.asked.items()):
            is_done = self._roster.just_served.get(place, -float("inf")) >= errand.asked.steady
            if is_done or now.steady - errand.asked.steady > LONGEST_WAIT:
                del self.asked[place]
                self._release(errand)
            elif errand.robot is not None:
                self._follow(place, errand, errand.robot, now, running=running)
        waiting = {p: e for p, e in self.asked.items() if e.robot is None and not e.has_failed}
        if waiting and running and now.steady >= self._search_due and self._may_send(now):
            self._search_due = now.steady + SEARCH_SECONDS
            for place, errand in waiting.items():
                outings = (o for s in self._free() if (o := self._outing(s, place, errand, now)))
                if best := min(outings, key=lambda outing: outing.rank, default=None):
                    self._send(best, place, errand, now)

    def _may_send(self, now: Now) -> bool:
        """Whether errands may start now. Requests the first round, as a service needs one."""
        rounds = self._rounds
        if not rounds.number:
            rounds.request(now)
        is_opening = self._in_rounds and rounds.phase in (Phase.GATHERING, Phase.PLANNING)
        is_on = rounds.number > 0 and rounds.phase is not Phase.FINISHED
        return is_on and not is_opening and not self._roster.is_mustering

    def _free(self) -> Iterator[Supervisor]:
        spare = self._roster.reserves()
        for supervisor in self._roster:
            is_fit = supervisor.fault is None and not supervisor.needs_charge
            if (is_fit or supervisor in spare) and supervisor.errand is None:
                yield supervisor

    def _outing(
        self, supervisor: Supervisor, place: str, errand: Errand, now: Now
    ) -> Outing | None:
        """The robot's way to `place` and home; None if budget, charge or hours rule it out."""
        site, roster, robot = self._site, self._roster, supervisor.robot
        beat, closed = supervisor.link.beat, roster.calendar.shut(now.date)
        if beat is None or place in closed.places:
            return None
        # A person has asked, so if there is no other way, try one that has failed before.
        for blocked in (roster.avoided() | roster.obstructed().arcs, closed.arcs):
            if out := shortest_walk(site, beat.place, place, blocked):
                break
        else:
            return None
        back = way_to_park(site, robot, place, blocked)
        passages = passages_along((*out, *back[1:]), [place])
        there = beat.approach + walk_length(site, out)
        metres = there + walk_length(site, back) + dock_distance(robot, site, back[-1])
        cost = self._cost(Trip.of(robot, site), metres, place)
        seconds = metres * beat.slowness / robot.speed + site.places[place].service_time
        time_left = roster.calendar.curfew(passages, now.date) * beat.speedup
        if cost > affordable(robot, beat) or with_time_to_spare(seconds, beat) > time_left:
            return None
        if self._in_rounds and cost > robot.allowance:
            return None
        overruns = self._in_rounds and self._used(supervisor) + cost > robot.allowance
        rank = (errand.tried.count(robot.name), supervisor.needs_charge, overruns)
        return Outing((*rank, there / robot.speed), supervisor, passages, blocked)

    def _cost(self, trip: Trip, metres: float, place: str) -> float:
        serving = self._site.places[place].service_time * trip.per_service_second
        return metres * trip.per_metre + serving

    def _used(self, supervisor: Supervisor) -> float:
        link = supervisor.link
        return link.beat.used if link.beat and link.took_part_in(self._roster.round) else 0.0

    def _send(self, outing: Outing, place: str, errand: Errand, now: Now) -> None:
        """Send the robot on the outing. If it is moving, hold it first: routes start from rest."""
        roster, supervisor = self._roster, outing.robot
        owner = roster.ledger.owner(place)
        if self._in_rounds and owner not in (None, supervisor.name):
            roster.hold(roster.supervisors[owner])
        if supervisor.state is RobotState.BUSY:
            roster.hold(supervisor)
        else:
            roster.assign(
                supervisor,
                Purpose.PATROL if self._in_rounds else Purpose.STINT,
                steps_through(outing.passages),
                outing.blocked,
                roster.calendar.curfew(outing.passages, now.date) * roster.speedup,
                extra_budget=self._used(supervisor),
            )
        assert supervisor.link.mission is not None
        errand.robot, errand.mission = supervisor, supervisor.link.mission.id
        supervisor.errand = place
        self._rounds.plan_again()

    def _follow(
        self, place: str, errand: Errand, supervisor: Supervisor, now: Now, *, running: bool
    ) -> None:
        mission = supervisor.link.mission
        is_ours = mission is not None and mission.id == errand.mission
        if is_ours and supervisor.is_awaited:
            return
        if is_ours and supervisor.purpose is Purpose.HOLD:
            outing = None if supervisor.fault else self._outing(supervisor, place, errand, now)
            if outing is not None:
                self._send(outing, place, errand, now)
                return
        elif running and (is_ours or supervisor.fault):  # else the operator has stopped it
            errand.tried.append(supervisor.name)
        self._release(errand)

    def _release(self, errand: Errand) -> None:
        """Free the errand's robot, to go back to work from where it is."""
        supervisor, errand.robot = errand.robot, None
        if supervisor is not None:
            supervisor.errand, mission = None, supervisor.link.mission
            if not self._in_rounds and mission is not None and mission.id == errand.mission:
                self._roster.hold(supervisor)
            self._rounds.plan_again()
