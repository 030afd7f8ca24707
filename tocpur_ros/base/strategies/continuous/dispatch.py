"""Keeps the robots on the loops of one plan, by giving each a stint whenever it is ready."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping
from functools import partial

from tocpur_ros.base.context import Context
from tocpur_ros.base.reach import Shut
from tocpur_ros.base.robots.charging import charge_up
from tocpur_ros.base.robots.outings import plan_outing
from tocpur_ros.base.robots.supervisor import RobotState, Supervisor
from tocpur_ros.base.strategies.continuous.placement import (
    Candidate,
    Placement,
    TimedLoop,
    place_robots,
    seconds_ahead,
)
from tocpur_ros.base.strategies.continuous.profiles import SHARE_OF_A_LIMIT, level_between_docks
from tocpur_ros.base.strategies.continuous.stints import (
    STINT_SECONDS,
    Detour,
    Stint,
    StintCutter,
    metres_between,
)
from tocpur_ros.base.strategies.continuous.wandering import Wanderer, seconds_to_spare
from tocpur_ros.base.traffic.stations import FOLLOWING_GAP
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.estimate import NOISE, CostModel
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.records import Cargo, Now
from tocpur_ros.mission.steps import Wait
from tocpur_ros.planning.loops.problem import Loop, Patroller
from tocpur_ros.site.model import Site

LONGEST_HOLD = STINT_SECONDS / 4  # seconds; limits how far one robot's delay spreads to the others
# A hold is skipped if it is shorter than these seconds, or than this share of the headway.
SHORTEST_HOLD, SHORTEST_HOLD_SHARE = 0.5, 0.02
EARLIEST_DETOUR = 0.75  # of a limit, before it is up; any sooner, and a robot would never leave
MOST_KEPT = 1 / 3  # of a limit, for a trip to the dump that nobody expects
MARGIN_SHARE = 0.05  # of a place's `every`, left for holds and for traffic on the way there


class Dispatcher:
    """Holds each robot's placement, which is its loop and its position there, and sends stints."""

    def __init__(self, context: Context) -> None:
        self._context, self._site, self._roster = context, context.site, context.roster
        self.circuits: list[TimedLoop] = []
        self.placements: dict[Supervisor, Placement] = {}
        self._roomy: dict[TimedLoop, list[bool]] = {}
        self._stints: dict[Supervisor, tuple[RouteId, Stint]] = {}
        self._too_often: tuple[str, ...] = ()
        self._loads: Mapping[str, float] = {}  # expected at each place, as of the last stint
        self._wanderer = Wanderer(context) if context.options.unpredictable else None

    def set_loops(self, site: Site, loops: tuple[Loop, ...], too_often: tuple[str, ...]) -> None:
        """`site` is priced. `too_often` has the places that are not served as often as asked."""
        self._site, self._too_often = site, too_often
        self.circuits, self.placements = [TimedLoop(self._site, loop) for loop in loops], {}
        users = Counter(place for loop in loops for place in {*loop.walk} for _ in loop.crew)
        self._roomy = {circuit: self._room_on(circuit.loop, users) for circuit in self.circuits}

    def _room_on(self, loop: Loop, users: Counter[str]) -> list[bool]:
        """For each place of the walk, whether a stint may end there without blocking others."""
        walk, exits, has_room = loop.walk, self._site.exits, self._context.traffic.has_room

        def onward(index: int) -> Collection[str]:
            return exits[walk[index]] if self._wanderer else [walk[(index + 1) % len(walk)]]

        return [
            serves
            and (
                all(users[other] <= (other in walk) for other in (place, *exits[place]))
                or all(has_room(place, on) for on in onward(index))
            )
            for index, (place, serves) in enumerate(zip(walk, loop.serves, strict=True))
        ]

    def place(
        self, crew: Mapping[Supervisor, Patroller], rates: Mapping[str, float], shut: Shut, now: Now
    ) -> None:
        """Assign each robot of `crew` to a loop, and choose where it joins."""
        robots = {s.name: Candidate(profile, *self._free_at(s)) for s, profile in crew.items()}
        speedup, waits = self._roster.speedup, self._context.waits

        def cost(place: str, seconds: float) -> float:
            waited = waits.waited(place, now) * speedup
            return rates.get(place, 0.0) * seconds * (seconds + 2 * waited)

        placed = place_robots(self._site, self.circuits, robots, shut.arcs, cost)
        self.placements = {self._roster.supervisors[name]: placed[name] for name in placed}

    def keep_only(self, crew: Collection[Supervisor]) -> None:
        self.placements = {s: placement for s, placement in self.placements.items() if s in crew}

    def has_left_its_stint(self, supervisor: Supervisor) -> bool:
        """Whether a robot at rest stopped short of its stint's end. If so, forget the stint."""
        if supervisor not in self._stints:
            return False
        beat, last = supervisor.beat, self._stints[supervisor][1].last
        if beat.place == last.place or (beat.parked and not last.serve):
            return False
        del self._stints[supervisor]
        return True

    def send_on(
        self,
        supervisor: Supervisor,
        rates: Mapping[str, float],
        shut: Shut,
        lost: frozenset[str],
        loads: Mapping[str, float],
        now: Now,
    ) -> bool:
        """Give the robot its next stint. Returns False if there is none that it can do.

        It makes no detour for the places in `lost`, which are out of reach.
        """
        placement, beat, self._loads = self.placements[supervisor], supervisor.beat, loads
        if placement.charges_at is not None and not beat.parked:
            return False  # it is sent onto its dock like any idle robot
        charging, level = self._charging(supervisor)
        context, circuit = self._context, placement.circuit
        shut = shut._replace(places=shut.places | context.abilities.barred(supervisor))
        detour = self._detour(supervisor, shut.places | lost, shut, now)
        has_room = beat.parked or supervisor in self._stints  # else it may be anywhere
        can_wait = has_room and not detour
        delay, draw, wanderer = charging, None, self._wanderer
        if wanderer:
            wanderer.catch_up(rates, now)
            slacks = self._slacks_on_its_loop(supervisor, shut, lost, now)
            joins = self._seconds_to(supervisor, circuit.loop.walk[placement.next], shut)
            spare = seconds_to_spare(circuit, placement.next, slacks) - joins
            delay += max(0.0, min(wanderer.pause(circuit), spare)) * can_wait
            begins, can_wait = now.steady * self._roster.speedup + delay, False
            slacks = {place: slack - delay for place, slack in slacks.items()}
            draw = partial(wanderer.draw, placement, shut, begins, slacks)
        cutter = StintCutter(
            *(supervisor.model, beat, context.calendar, shut, now.date, level, delay),
            failed=context.ledger.failed,
            urgent=context.waits.limits,
            load=context.dumps.cargo_of(supervisor).load,
            loads=loads,
            dumps=[d for d in context.dumps.open_to(supervisor.name, now) if d not in shut.places],
        )
        stint = cutter.cut(placement, self._roomy[circuit], detour, draw)
        if wanderer:
            wanderer.note_stint(stint, begins)
        self._move_on(placement, stint)
        if stint.is_short_of_charge:
            self._on_short_of_charge(supervisor, stint, level, now)
        has_work = stint.ends_to_unload or any(call.serve for call in stint.calls)
        if stint.reached is None and not has_work:
            return False
        delay += self._hold(supervisor, stint, delay, can_wait=can_wait)
        delay = max(delay, circuit.rest)
        stint.began, steps = beat.clock + delay, (Wait(delay),) * bool(delay) + stint.steps()
        route_id = self._roster.assign(
            supervisor, Purpose.STINT, steps, shut.arcs, cutter.curfew(stint)
        )
        self._stints[supervisor] = route_id, stint
        return True

    def call_up_reserves(self, shut: Shut, now: Now) -> None:
        """Have a charging robot serve a place that would be late, and then charge on."""
        context, speedup = self._context, self._roster.speedup
        for supervisor in self._roster.reserves():
            for place, slack in self._due_soon(supervisor, shut.places, now):
                margin = STINT_SECONDS + MARGIN_SHARE * context.waits.limits[place] * speedup
                if context.ledger.owner(place) or self._is_covered(place, slack, shut):
                    continue
                outing = plan_outing(context, supervisor, place, now)
                if outing and outing.has_the_charge and slack < outing.seconds_there + margin:
                    outing.send(context)
                    break

    def _is_covered(self, place: str, slack: float, shut: Shut) -> bool:
        """Whether a robot at work could be there in time, on its loop or by a detour."""
        able = (s for s in self.placements if self._is_able(s, place, shut))
        return any(self._seconds_to(s, place, shut) <= max(slack, STINT_SECONDS) for s in able)

    def _on_short_of_charge(
        self, supervisor: Supervisor, stint: Stint, level: float, now: Now
    ) -> None:
        """Arrange a charge: on the robot's loop if that passes its dock, to spare a new plan."""
        placement, beat = self.placements[supervisor], supervisor.beat
        loop, is_empty = placement.circuit.loop, stint.reached is None
        if is_empty and beat.parked and level >= self._top_level(supervisor) - NOISE:
            if self._wanderer:  # or it would draw the same place again
                self._wanderer.note(loop.walk[placement.next], now.steady * self._roster.speedup)
            placement.next = (placement.next + 1) % len(loop.walk)  # it is beyond a full battery
        elif loop.charges and not (placement.charges_at is not None and is_empty):
            before = (index for index in loop.charges if index < placement.next)
            placement.charges_at = max(before, default=loop.charges[-1])
        else:
            charge_up(self._context, supervisor)

    def _top_level(self, supervisor: Supervisor) -> float:
        if supervisor.beat.charge.is_full:
            return supervisor.beat.charge.battery or 1.0
        return self._context.reach.top_level(supervisor.model, supervisor.beat.charge.charged_level)

    def _move_on(self, placement: Placement, stint: Stint) -> None:
        if (index := stint.reached) is not None:
            times = placement.circuit.times
            placement.next = (index + 1) % len(times.done)
            placement.phase = times.done[index] + stint.last.departure - stint.on_the_loop
            placement.charges_at = index if index in times.charging else None

    def _charging(self, supervisor: Supervisor) -> tuple[float, float]:
        """Its seconds on the dock before its next stint, and its level then.

        It charges for as long as planned, or for longer if it needs that to get back to the dock.
        """
        placement, model, beat = self.placements[supervisor], supervisor.model, supervisor.beat
        circuit, index, rate = placement.circuit, placement.charges_at, beat.performance.charge_rate
        level = 1.0 if beat.charge.battery is None else beat.charge.battery
        if index is None or not rate:
            return 0.0, level
        metres, standing = circuit.work_after(index)
        charge = (model.drive(metres + 2 * beat.approach) + model.stand(standing)).charge
        needed = level_between_docks(model, self._context.reach, charge)
        lacking = min(needed, self._top_level(supervisor)) - level
        docking = max(patroller.docking for patroller in circuit.loop.crew)
        driven = model.drive(2 * beat.approach).seconds  # which the plan counts with the docking
        seconds = max(0.0, circuit.times.charging[index] - min(docking, driven), lacking / rate)
        return seconds, min(1.0, level + seconds * rate)

    def _hold(
        self, supervisor: Supervisor, stint: Stint, charging: float, *, can_wait: bool
    ) -> float:
        """Seconds that the robot should wait before the stint, to keep the loop evenly spaced."""
        own, seconds = self.placements[supervisor], stint.last.departure
        circuit = own.circuit
        others = [
            (placement.phase - self._free_at(other)[1], self._is_progressing(other))
            for other, placement in self.placements.items()
            if placement.circuit is circuit and placement is not own
        ]
        hold = seconds_ahead(circuit, own.phase - seconds - charging, others) * can_wait
        if hold < max(SHORTEST_HOLD, SHORTEST_HOLD_SHARE * circuit.headway):
            hold = 0.0
        if not supervisor.beat.parked:
            return min(
                hold, LONGEST_HOLD + seconds * max(0.0, stint.model.speed / circuit.speed - 1)
            )
        hold = min(hold, circuit.headway if charging else LONGEST_HOLD)
        return self._behind_others(supervisor, charging + hold) - charging

    def _behind_others(self, supervisor: Supervisor, delay: float) -> float:
        """Lengthen `delay` so that docked robots, which all make for their start, leave in turn."""
        if supervisor.robot.dock is None or not self._context.traffic.is_on:
            return delay
        gap = supervisor.model.drive(FOLLOWING_GAP).seconds
        for start in sorted(
            stint.began - other.beat.clock
            for other, (_, stint) in self._stints.items()
            if other.beat.parked and other is not supervisor and self._is_on_its_stint(other)
        ):
            delay = start + gap if abs(start - delay) < gap else delay
        return delay

    def _is_on_its_stint(self, supervisor: Supervisor) -> bool:
        route_id, _ = self._stints.get(supervisor, (None, None))
        is_latest = route_id is not None and route_id.serial == supervisor.kept.mission
        return is_latest and not supervisor.link.stands_still

    def _free_at(self, supervisor: Supervisor) -> tuple[str, float]:
        """The place from which it can take another stint, and the seconds until then."""
        beat = supervisor.beat
        if not self._is_on_its_stint(supervisor):
            return beat.place, 0.0
        route_id, stint = self._stints[supervisor]
        left = stint.last.departure + max(0.0, stint.began - beat.clock)
        return stint.last.place, stint.seconds_left(beat) if beat.route_id == route_id else left

    def _is_progressing(self, supervisor: Supervisor) -> bool:
        beat, is_at_work = supervisor.beat, supervisor.state in (RobotState.READY, RobotState.BUSY)
        is_out = self._is_on_its_stint(supervisor) or not beat.parked
        return is_at_work and is_out and not (beat.motion.held or beat.suspected)

    def _due_soon(
        self, supervisor: Supervisor, lost: frozenset[str], now: Now, ahead: float = 0.0
    ) -> list[tuple[str, float]]:
        """The places that may soon be late, each with the robot's seconds left; the least first."""
        waits, speedup = self._context.waits, supervisor.beat.speedup
        lost |= self._context.abilities.hopeless()
        slacks = {p: waits.slack(p, now) * speedup for p in waits.limits if p not in lost}
        if not slacks:
            return []
        model, left = supervisor.model, self._context.calendar.on_duty_for(now.date) * speedup
        home = supervisor.robot.end_place(self._site.depot)
        for place in [p for p, slack in slacks.items() if slack <= left < math.inf]:
            back = model.drive(metres_between(model.priced, place, home, frozenset())).seconds
            if (latest := model.work_within(left) - back) > 0:  # to be home as the hours end
                slacks[place] = min(slacks[place], latest)
        there_and_back = model.drive(2 * self._context.reach.farthest())
        for place in slacks.keys() & self._too_often:  # served late, in at most half of the time
            trip = there_and_back + model.serve(place)
            slacks[place] += 2 * len(self._too_often) * trip.seconds
        horizon = 2 * STINT_SECONDS + there_and_back.seconds + ahead
        return sorted((item for item in slacks.items() if item[1] < horizon), key=lambda i: i[1])

    def _slacks_on_its_loop(
        self, supervisor: Supervisor, shut: Shut, lost: frozenset[str], now: Now
    ) -> dict[str, float]:
        """The robot's seconds, less a margin, to serve each place of its loop that has a limit."""
        waits, services = self._context.waits, self.placements[supervisor].circuit.services
        lost = lost.union(shut.places, self._too_often, self._context.abilities.hopeless())
        return {
            place: (waits.slack(place, now) - (1 - SHARE_OF_A_LIMIT) * limit)
            * supervisor.beat.speedup
            for place, limit in waits.limits.items()
            if place in services and place not in lost
        }

    def _detour(
        self, supervisor: Supervisor, lost: frozenset[str], shut: Shut, now: Now
    ) -> Detour | None:
        """A place worth a detour, as the loops would reach it too late for its `every`."""
        if not self._context.waits.limits:
            return None
        # Where stops are far apart, this may be its last chance long before the place is due.
        ahead = 2 * max(STINT_SECONDS, self._seconds_to_its_next_stop(supervisor, shut))
        has_loads = bool(supervisor.robot.capacity and self._site.dumps)
        farthest = supervisor.model.drive(2 * self._context.reach.farthest()).seconds * has_loads
        for place, slack in self._due_soon(supervisor, lost, now, ahead + farthest):
            # Any stop on the way may fill a robot, so time is kept for a trip to the dump.
            kept = self._by_a_dump(supervisor.model, place, place, shut) if has_loads else 0.0
            due = min(self._due_at(other, place, shut) for other in self.placements)
            limit = self._context.waits.limits[place] * supervisor.beat.speedup
            if due <= slack - MARGIN_SHARE * limit - min(kept, MOST_KEPT * limit):
                continue
            stay = supervisor.model.stay(place)
            able = [other for other in self.placements if self._is_able(other, place, shut)]
            if supervisor not in able:
                continue
            times = {other: self._seconds_to(other, place, shut, slack - stay) for other in able}
            own = times[supervisor] + stay
            is_worth_it = own <= slack < due or own + STINT_SECONDS / 2 < due
            early = max(2 * STINT_SECONDS, min(ahead + kept, EARLIEST_DETOUR * limit))
            is_nearest = times[supervisor] <= min(times.values())
            if is_nearest and is_worth_it and slack - own < early:
                is_hurried = times[supervisor] < self._seconds_to(supervisor, place, shut)
                has_room = partial(self._context.traffic.has_room, place)
                return Detour(place, is_hurried, all(map(has_room, self._site.exits[place])))
        return None

    def _seconds_to(
        self, supervisor: Supervisor, place: str, shut: Shut, most: float = math.inf
    ) -> float:
        """Seconds until the robot could be there, after its stint, any charge and any unloading.

        If unloading first would take more than `most`, any room that it has will do.
        """
        (origin, busy), model = self._free_at(supervisor), supervisor.model
        driving = model.drive(metres_between(model.priced, origin, place, shut.arcs))
        direct, amount = (
            busy + self._charging(supervisor)[0] + driving.seconds,
            self._loads.get(place),
        )
        if amount is None:
            return direct
        whole = direct + self._unloading(supervisor, origin, place, amount, shut)
        if whole <= most:
            return whole
        return direct + self._unloading(supervisor, origin, place, math.ulp(0.0), shut)

    def _seconds_to_its_next_stop(self, supervisor: Supervisor, shut: Shut) -> float:
        placement = self.placements[supervisor]
        loop, first = placement.circuit.loop, placement.next
        stops = (k % len(loop.walk) for k in range(first, first + len(loop.walk)))
        open_ = (loop.walk[k] for k in stops if loop.serves[k] and loop.walk[k] not in shut.places)
        return self._seconds_to(supervisor, next(open_, loop.walk[first]), shut)

    def _unloading(
        self, supervisor: Supervisor, origin: str, place: str, amount: float, shut: Shut
    ) -> float:
        """The seconds that a dump adds, if after its stint it has no room for `amount`."""
        if not (amount and supervisor.robot.capacity):
            return 0.0
        cargo = self._context.dumps.cargo_of(supervisor)
        if self._is_on_its_stint(supervisor):
            cargo = Cargo(self._stints[supervisor][1].last.load)
        if not cargo.load or cargo.room(supervisor.robot) >= amount:
            return 0.0
        return self._by_a_dump(supervisor.model, origin, place, shut)

    def _by_a_dump(self, model: CostModel, origin: str, place: str, shut: Shut) -> float:
        """The seconds that the best dump adds to that way. Loops are planned without them."""
        metres = partial(metres_between, model.priced, blocked=shut.arcs)
        detours = (
            model.drive(way - metres(origin, place)).seconds + model.stay(dump)
            for dump in self._site.dumps
            if (way := metres(origin, dump) + metres(dump, place)) < math.inf
        )
        return min(detours, default=0.0)

    def _is_able(self, supervisor: Supervisor, place: str, shut: Shut) -> bool:
        """Whether the robot could serve the place after its stint, and still get home."""
        if place in self._context.abilities.barred(supervisor):
            return False
        model, (origin, busy) = supervisor.model, self._free_at(supervisor)
        site = model.priced
        if not model.knows_its_use:
            return True
        home = supervisor.robot.end_place(site.depot)
        metres = metres_between(site, origin, place, shut.arcs) + model.to_dock(home)
        metres += min(metres_between(site, place, home, shut.arcs), self._context.reach.farthest())
        stint = self._stints[supervisor][1].last if busy else None
        before = stint.charge * busy / max(busy, stint.departure) if stint else 0.0
        cost = model.drive(metres) + model.serve(place)
        return model.has_the_charge(self._charging(supervisor)[1], cost.charge, before)

    def _due_at(self, supervisor: Supervisor, place: str, shut: Shut) -> float:
        """Seconds until the robot serves the place with no detour: in its stint, or on its loop."""
        placement, beat = self.placements[supervisor], supervisor.beat
        if self._is_on_its_stint(supervisor):
            route_id, stint = self._stints[supervisor]
            passed = beat.progress if beat.route_id == route_id else 0
            if (after := stint.seconds_after(place, passed)) is not None:
                return self._free_at(supervisor)[1] - after
        circuit = placement.circuit
        if (onward := circuit.seconds_until(place, placement.next)) == math.inf:
            return math.inf
        return self._seconds_to(supervisor, circuit.loop.walk[placement.next], shut) + onward
