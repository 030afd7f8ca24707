"""The planner: opens a round, hands out its routes, mends it after faults, and closes it.

Every repair is a regrouping: the robots hold where they are, and what is still open is planned
again from there. So no robot moves while it is planned for, and no place has two owners.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

from tocpur_ros.learning.estimate import Moment
from tocpur_ros.learning.policy import rewards
from tocpur_ros.patrol import traffic
from tocpur_ros.patrol.blockages import Blockages, both_ways, newly_blocked
from tocpur_ros.patrol.journal import Journal, Round
from tocpur_ros.patrol.records import Assignment, Estimates, Heartbeat, Now, Purpose, RouteId, Step
from tocpur_ros.patrol.roster import Member
from tocpur_ros.planning.problem import Plan, Problem
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Arc, Site

Mode = Literal["running", "paused", "recalled"]
RESEND_SECONDS = 1.0


@dataclass(frozen=True)
class PatrolSettings:
    policy: str = "auto"
    rounds: int = 0  # 0 for ever
    period: float = 0.0  # seconds from one round's start to the next
    on_request: bool = False
    grace: float = 30.0
    muster: float = 30.0  # seconds to wait for the whole fleet after a start
    margin: float = 0.0  # share of each budget that plans leave unused
    growth_period: float = 0.0  # seconds that count as one round of growth; 0 counts rounds


class Planner:
    """While `problem` is set, the host solves it and passes the result to `on_plan`."""

    def __init__(
        self, site: Site, fleet: Fleet, settings: PatrolSettings, journal: Journal, now: Now
    ) -> None:
        self.site = site
        self.settings = settings
        self._journal = journal
        self._run = journal.run
        self.members = {robot.name: Member(robot, heard_at=now.wall) for robot in fleet}
        with journal.interpreting():
            self._restore(journal)
        self.site_news = journal.news_of(site)
        journal.keep_site(site)
        self.problem: Problem | None = None
        self.estimates: Estimates | None = None
        self.estimates_heard_at = now.wall
        self.foreign = 0
        self._planned_for = Moment(0, 0.0)
        self._muster_ends = math.inf
        self._earliest_start = -math.inf

    def _restore(self, journal: Journal) -> None:
        saved = journal.get("planner") or {}
        self.mode: Mode = saved.get("mode", "running")
        self.withdrawn = set(saved.get("withdrawn", ()))
        self.blockages = Blockages(self.site, saved.get("blockages", ()))
        self.regrouping: bool = saved.get("regrouping", False)
        self._requested: bool = saved.get("requested", False)
        self._serial: int = saved.get("serial", 0)
        self.round = journal.latest_round()
        for name, serial in saved.get("assignments", {}).items():
            if name in self.members:
                self.members[name].assignment = journal.assignment(RouteId(self._run, serial))
            elif self.is_open:
                self.regrouping = True
        self.plan = self.opening_plan = journal.first_plan(self.round_number)

    @property
    def round_number(self) -> int:
        return self.round.moment.round if self.round else 0

    @property
    def is_open(self) -> bool:
        return self.round is not None and self.round.ended is None

    @property
    def has_no_rounds_left(self) -> bool:
        return not self.is_open and 0 < self.settings.rounds <= self.round_number

    @property
    def finished(self) -> bool:
        """The last round has ended, and no robot is still on its way home."""
        return self.has_no_rounds_left and not any(
            member.fault is None and not member.is_at_rest(self._run)
            for member in self.members.values()
        )

    @property
    def estimates_are_current(self) -> bool:
        latest = self._journal.last_observation()
        return self.estimates is not None and self.estimates.includes >= latest

    def on_heartbeat(self, beat: Heartbeat, now: Now) -> None:
        member = self.members.get(beat.robot)
        if member is None:
            self.foreign += 1
            return
        before = member.beat
        if not member.hear(beat, now, self.settings.grace) or beat.route_id.run != self._run:
            return
        self._serial = max(self._serial, beat.route_id.serial)  # in case of a restored journal
        if not beat.on_route and (
            before is None or before.on_route or before.route_id != beat.route_id
        ):
            self._keep_drive(member)

    def on_estimates(self, estimates: Estimates, now: Now) -> None:
        ours = (estimates.run, estimates.site_digest) == (self._run, self.site.digest)
        if not ours or estimates.places.keys() != set(self.site.servable):
            self.foreign += 1
        elif self.estimates is None or estimates.includes >= self.estimates.includes:
            self.estimates, self.estimates_heard_at = estimates, now.wall

    def on_plan(self, problem: Problem, plan: Plan, now: Now) -> None:
        if problem is not self.problem:
            return
        self.problem, self.plan, self.regrouping = None, plan, False
        speeds = {name: member.robot.speed for name, member in self.members.items()}
        with self._journal.transaction():
            if not self.is_open:
                self.round, self._requested = Round(self._planned_for, now.epoch, None), False
                self.opening_plan = plan
                self._journal.open_round(self._planned_for, now.epoch)
                if not any(route.serves for route in plan.routes):
                    self._earliest_start = now.wall + self.settings.grace  # else rounds would spin
            self._journal.add_plan(self.round_number, plan)
            for name, (steps, delay) in traffic.arrange(problem, plan.routes, speeds).items():
                self._assign(self.members[name], "patrol", steps, delay, problem.blocked)

    def set_mode(self, mode: Mode) -> None:
        """Pause stops the robots where they are. Recall ends the round and sends them home."""
        if mode == self.mode:
            return
        self.mode, self.problem = mode, None
        with self._journal.transaction():
            if mode != "running":
                self.regrouping = mode == "paused" and self.is_open
                for member in self.members.values():
                    if member.assignment is not None and member.assignment.purpose != "stop":
                        self._assign(member, "stop")
            self._save()

    def request_round(self) -> str | None:
        """The reason why not, if no round can be started."""
        if self.mode != "running":
            return f"The patrol is {self.mode}. Resume it first."
        if self.is_open:
            return f"Round {self.round_number} is still under way."
        self._requested = True
        self._save()
        return None

    def set_enabled(self, robot: str, enabled: bool) -> None:
        if enabled:
            self.withdrawn.discard(robot)
            self.members[robot].rests_until = -math.inf
        else:
            self.withdrawn.add(robot)
            self.problem = None
        self._save()

    def tick(self, now: Now) -> list[Assignment]:
        """Move the round on, and return the assignments to send."""
        self._diagnose(now)
        for member in self.members.values():
            self._release_if_lost(member, now)
        if self.problem is None and self.mode != "paused":
            if self.regrouping:
                self._regroup(now)
            elif self.is_open and self._all_have_reported(now):
                self._close_round(now)
            if not self.is_open and self._round_is_due(now):
                self._start_round(now)
        if self.problem is None and self.mode != "paused" and not self.regrouping:
            self._send_strays_home()
        return [due for member in self.members.values() if (due := self._due(member, now))]

    def _diagnose(self, now: Now) -> None:
        members = self.members.values()
        # If nobody is heard, it is most likely the base that is cut off.
        isolated = all(member.beat is None or member.is_silent(now) for member in members)
        for member in members:
            name, before = member.robot.name, member.fault
            member.fault = fault = member.diagnose(self.site, name in self.withdrawn, now)
            if before is None or isolated:
                member.faulty_since = now.wall
            if fault is None:
                member.fault_recorded = False
            elif self.is_open and not member.fault_recorded and now.wall >= self._muster_ends:
                member.fault_recorded = True
                self._journal.add_incident(
                    self.round_number, now.epoch, fault.kind, name, fault.detail
                )
        if all(m.fault is None or m.fault.kind == "withdrawn" for m in members):
            self._muster_ends = -math.inf
        elif any(member.fault is None for member in members):
            self._muster_ends = min(self._muster_ends, now.wall + self.settings.muster)

    def _is_given_up(self, member: Member, now: Now) -> bool:
        if member.fault is None:
            return False
        if member.fault.kind in ("withdrawn", "stuck", "other site"):
            return True
        if member.fault.kind == "absent" and now.wall < self._muster_ends:
            return False
        return now.wall - member.faulty_since > self.settings.grace

    def _release_if_lost(self, member: Member, now: Now) -> None:
        """Take a route away from a robot that will not finish it."""
        route, beat = member.assignment, member.beat
        if route is None or route.purpose == "stop":
            return
        outdated = route.site_digest != self.site.digest
        if not (outdated or member.has_lost_its_route or self._is_given_up(member, now)):
            return
        if route.purpose == "patrol" and self.is_open and route.round == self.round_number:
            completed = beat is not None and beat.parked and beat.state != "stuck"
            completed &= member.is_at_rest(self._run) and not member.has_lost_its_route
            if not completed and not self._journal.served_in(route.round).issuperset(route.serves):
                self.regrouping = True
            if member.fault is not None and member.fault.kind == "waiting":
                # Navigation that refuses every goal looks well while idle, and would be asked
                # again and again.
                member.sits_out_round = route.round
        with self._journal.transaction():
            self._keep_drive(member)
            self._assign(member, "stop")

    def _all_have_reported(self, now: Now) -> bool:
        for member in self.members.values():
            route = member.assignment
            if route is None or member.is_at_rest(self._run) or self._is_given_up(member, now):
                continue
            in_round = route.round == self.round_number or member.fault is None
            if in_round and (route.purpose not in ("home", "return") or self.mode == "recalled"):
                return False
        return self.estimates_are_current

    def _regroup(self, now: Now) -> None:
        assert self.round is not None
        for member in self.members.values():
            if member.assignment is not None and member.assignment.purpose == "patrol":
                self._assign(member, "hold")
        if not self._all_have_reported(now):
            return
        if self._available():
            self._request_plan(self.round.moment)
        else:
            self._close_round(now)

    def _available(self) -> list[Member]:
        return [
            member
            for member in self.members.values()
            if member.fault is None
            and member.is_at_rest(self._run)
            and not (member.beat and member.beat.battery_low)
            and not (self.is_open and member.sits_out_round == self.round_number)
        ]

    def _round_is_due(self, now: Now) -> bool:
        if self.mode != "running" or self.has_no_rounds_left or now.wall < self._muster_ends:
            return False
        if not self._requested:
            since = now.epoch - self.round.started if self.round else math.inf
            too_soon = now.wall < self._earliest_start or 0 <= since < self.settings.period
            if too_soon or self.settings.on_request:
                return False
        return bool(self._available()) and self.estimates_are_current

    def _start_round(self, now: Now) -> None:
        """Once the robots are back at their starts, and no healthy one is still on its way."""
        for member in self._available():
            if way := member.way_to_start(self.site, self.blockages.avoided(self.round_number)):
                self._assign(member, "return", traffic.steps_of(way, ()))
        awaited = (member for member in self.members.values() if member.is_dependable)
        if self._available() and all(member.is_at_rest(self._run) for member in awaited):
            self._request_plan(self._next_moment(now))

    def _next_moment(self, now: Now) -> Moment:
        if self.round is None:
            return Moment(1, 1.0)
        period = self.settings.growth_period
        step = max(0.0, now.epoch - self.round.started) / period if period else 1.0
        return Moment(self.round.moment.round + 1, self.round.moment.time + step)

    def _request_plan(self, moment: Moment) -> None:
        assert self.estimates is not None
        settings, number = self.settings, moment.round
        rounds_left = max(1, settings.rounds - number + 1) if settings.rounds else None
        worth = rewards(settings.policy, self.site, self.estimates.places, moment, rounds_left)
        left_out = self._journal.served_in(number) | self.blockages.obstructed(number)
        worth = {place: reward for place, reward in worth.items() if place not in left_out}
        # What stopped a stuck robot may be the robot itself, so the others still try there.
        witnesses = [beat for beat in self._beats_of(number) if beat.state != "stuck"]
        self._planned_for = moment
        self.problem = Problem(
            self.site,
            tuple(m.trip(self.site, settings.margin, self._run, number) for m in self._available()),
            worth,
            self.site.must_visits.intersection(worth),
            self.blockages.avoided(number) | both_ways(newly_blocked(witnesses)),
        )

    def _beats_of(self, round_: int) -> list[Heartbeat]:
        return [
            m.beat for m in self.members.values() if m.beat and m.took_part_in(self._run, round_)
        ]

    def _close_round(self, now: Now) -> None:
        assert self.round is not None and self.estimates is not None
        number = self.round_number
        self.round, self.regrouping = replace(self.round, ended=now.epoch), False
        with self._journal.transaction():
            for source, target in self.blockages.update(number, self._beats_of(number)):
                self._journal.add_incident(number, now.epoch, "blocked", source, target)
            self._journal.close_round(self.round.moment, now.epoch, self.estimates.places)
            self._save()

    def _send_strays_home(self) -> None:
        for member in self.members.values():
            beat = member.beat
            if member.fault or beat is None or beat.parked or beat.on_route or not member.has_heard:
                continue
            if member.assignment is None and self.round is None and self.mode == "running":
                continue  # nothing moves before the first round, which starts from where it stands
            home = Step(member.robot.end_place(self.site.depot), False)
            self._assign(member, "home", (home,), 0.0, self.blockages.avoided(self.round_number))

    def _assign(
        self,
        member: Member,
        purpose: Purpose,
        steps: tuple[Step, ...] = (),
        delay: float = 0.0,
        blocked: frozenset[Arc] = frozenset(),
    ) -> None:
        self._serial += 1
        member.sent_at = -math.inf
        member.assignment = Assignment(
            member.robot.name,
            RouteId(self._run, self._serial),
            self.round_number,
            purpose,
            member.robot.allowance,
            self.site.digest,
            member.instance,
            steps,
            delay,
            tuple(sorted(blocked)),
        )
        with self._journal.transaction():
            self._journal.add_assignment(member.assignment)
            self._save()

    def _due(self, member: Member, now: Now) -> Assignment | None:
        never_sent = member.sent_at == -math.inf
        unheard = not member.has_heard and not member.is_silent(now)
        if never_sent or (unheard and now.wall - member.sent_at > RESEND_SECONDS):
            member.sent_at = now.wall
            return member.assignment
        return None

    def _keep_drive(self, member: Member) -> None:
        beat = member.beat
        if beat and beat.route_id.run == self._run and 0 < beat.round <= self.round_number:
            self._journal.keep_drive(beat, member.robot.allowance)

    def _save(self) -> None:
        self._journal.put(
            "planner",
            {
                "mode": self.mode,
                "withdrawn": sorted(self.withdrawn),
                "blockages": self.blockages.saved(),
                "regrouping": self.regrouping,
                "requested": self._requested,
                "serial": self._serial,
                "assignments": {
                    name: member.assignment.route_id.serial
                    for name, member in self.members.items()
                    if member.assignment
                },
            },
        )
