"""Keeps the robots on the loops of one plan, by giving each a stint whenever it is ready."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping

from tocpur_ros.patrol.base.calendar import Shut
from tocpur_ros.patrol.base.continuous.seats import (
    Candidate,
    Seat,
    TimedLoop,
    seconds_ahead,
    take_seats,
)
from tocpur_ros.patrol.base.continuous.stamina import Stamina
from tocpur_ros.patrol.base.continuous.stints import (
    STINT_SECONDS,
    Stint,
    StintCutter,
    metres_between,
)
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.base.supervisor import RobotState, Supervisor
from tocpur_ros.patrol.base.traffic.stations import FOLLOWING_GAP
from tocpur_ros.patrol.missions import MissionId, Purpose, steps_through
from tocpur_ros.patrol.records import NOISE, Now
from tocpur_ros.planning.loops.problem import Loop, Patroller
from tocpur_ros.site.model import Site

LONGEST_HOLD = STINT_SECONDS / 4  # seconds; limits how far one robot's delay spreads to the others
# A hold is skipped if it is shorter than these seconds, or than this share of the headway.
SHORTEST_HOLD, SHORTEST_HOLD_SHARE = 0.5, 0.02
SHARE_IN_HAND = 0.05  # of a place's `every`, for holds and for traffic on the way there


class Dispatcher:
    """Holds each robot's seat, which is its loop and its position there, and sends its stints."""

    def __init__(self, site: Site, roster: Roster, farthest: float) -> None:
        self._site, self._roster, self._farthest = site, roster, farthest
        self.circuits: list[TimedLoop] = []
        self.seats: dict[str, Seat] = {}
        self._roomy: dict[TimedLoop, list[bool]] = {}
        self._stints: dict[str, tuple[MissionId, Stint]] = {}

    def set_loops(self, loops: tuple[Loop, ...]) -> None:
        self.circuits, self.seats = [TimedLoop(self._site, loop) for loop in loops], {}
        users = Counter(place for loop in loops for place in {*loop.walk} for _ in loop.crew)
        self._roomy = {circuit: self._room_on(circuit.loop, users) for circuit in self.circuits}

    def _room_on(self, loop: Loop, users: Counter[str]) -> list[bool]:
        """For each place of the walk, whether a stint may end there without blocking others."""
        walk, has_room = loop.walk, self._roster.traffic.has_room
        return [
            serves
            and (
                all(users[other] <= (other in walk) for other in (place, *self._site.exits[place]))
                or has_room(place, walk[(index + 1) % len(walk)])
            )
            for index, (place, serves) in enumerate(zip(walk, loop.serves, strict=True))
        ]

    def seat(
        self, crew: Mapping[str, Patroller], rates: Mapping[str, float], shut: Shut, now: Now
    ) -> None:
        """Assign each robot of `crew` to a loop, and choose where it joins."""
        robots = {name: Candidate(kind, *self._free_at(name)) for name, kind in crew.items()}
        speedup = self._roster.speedup

        def cost(place: str, seconds: float) -> float:
            waited = self._roster.visits.waited(place, now) * speedup
            return rates.get(place, 0.0) * seconds * (seconds + 2 * waited)

        self.seats = take_seats(self._site, self.circuits, robots, shut.arcs, cost)

    def unseat_all_but(self, crew: Collection[str]) -> None:
        self.seats = {name: seat for name, seat in self.seats.items() if name in crew}

    def has_left_its_stint(self, supervisor: Supervisor) -> bool:
        """Whether a robot at rest stopped short of its stint's end. If so, forget the stint."""
        beat, (_, stint) = supervisor.link.beat, self._stints.get(supervisor.name, (None, None))
        if stint is None or beat is None:
            return False
        if beat.place == stint.passages[-1].place or (beat.parked and not stint.passages[-1].serve):
            return False
        del self._stints[supervisor.name]
        return True

    def send_on(self, supervisor: Supervisor, shut: Shut, late: frozenset[str], now: Now) -> bool:
        """Give the robot its next stint. Returns False if there is none that it can do.

        It makes no detour for the places in `late`, which cannot be served in time anyway.
        """
        seat, beat = self.seats[supervisor.name], supervisor.link.beat
        assert beat is not None
        stamina, circuit = self._stamina(supervisor.name), seat.circuit
        if seat.charges_at is not None and not beat.parked:
            return False  # the roster sends it onto its dock
        charging = self._charging(seat, stamina)
        level = min(1.0, (beat.battery or 1.0) + charging * beat.charge_rate)
        cutter = StintCutter(
            self._site, self._roster.calendar, stamina, shut, now.date, level, charging
        )
        errand = self._errand(supervisor, stamina, shut.places | late, shut, now)
        stint = cutter.cut(seat, self._roomy[circuit], errand)
        self._move_on(seat, stint)
        if stint.is_short_of_charge:
            self._on_short_of_charge(supervisor, seat, stint, level)
        if stint.reached is None and not any(passage.serve for passage in stint.passages):
            return False
        has_room = beat.parked or supervisor.name in self._stints  # else it may be anywhere
        delay = charging + self._hold(supervisor, stint, charging, can_wait=has_room and not errand)
        delay = max(delay, circuit.rest)
        stint.began = (beat.clock or 0.0) + delay
        steps = steps_through(stint.passages, delay)
        self._roster.assign(supervisor, Purpose.STINT, steps, shut.arcs, cutter.curfew(stint))
        assert supervisor.link.mission is not None
        self._stints[supervisor.name] = supervisor.link.mission.id, stint
        return True

    def _on_short_of_charge(
        self, supervisor: Supervisor, seat: Seat, stint: Stint, level: float
    ) -> None:
        """Arrange a charge. A robot whose loop passes its dock keeps its seat, so no replan."""
        beat, loop = supervisor.link.beat, seat.circuit.loop
        assert beat is not None
        if stint.reached is None and beat.parked and level >= beat.charged_level - NOISE:
            seat.next = (seat.next + 1) % len(loop.walk)  # that stop is beyond a full battery
        elif loop.charges and not (seat.charges_at is not None and stint.reached is None):
            seat.charges_at = max(
                (i for i in loop.charges if i < seat.next), default=loop.charges[-1]
            )
        else:
            supervisor.stays_in = beat.charge_wanted > 0

    def _move_on(self, seat: Seat, stint: Stint) -> None:
        if (index := stint.reached) is not None:
            times = seat.circuit.times
            seat.next, seat.charges_at = (index + 1) % len(times.done), None
            seat.phase = times.done[index] + stint.departures[-1] - stint.on_the_loop
            if index in times.charging:
                seat.charges_at = index

    def _charging(self, seat: Seat, stamina: Stamina) -> float:
        """Seconds on the dock: as planned, or what it takes to reach the dock again."""
        beat, circuit, index = stamina.beat, seat.circuit, seat.charges_at
        if index is None or not beat.charge_rate:
            return 0.0
        docking = max(patroller.docking for patroller in circuit.loop.crew)
        needed = stamina.level_for(circuit.seconds_to_charge_after(index), self._farthest)
        lacking = min(needed, beat.charged_level) - (beat.battery or 0.0)
        driven = 2 * beat.approach / stamina.speed  # which the plan counts with the docking
        return max(
            0.0, circuit.times.charging[index] - min(docking, driven), lacking / beat.charge_rate
        )

    def _hold(
        self, supervisor: Supervisor, stint: Stint, charging: float, *, can_wait: bool
    ) -> float:
        """Seconds that the robot should wait before the stint, to keep the loop evenly spaced."""
        seat, beat = self.seats[supervisor.name], supervisor.link.beat
        assert beat is not None
        circuit, seconds = seat.circuit, stint.departures[-1]
        others = [
            (other.phase - self._free_at(name)[1], self._gets_on(name))
            for name, other in self.seats.items()
            if other.circuit is circuit and other is not seat
        ]
        hold = seconds_ahead(circuit, seat.phase - seconds - charging, others) * can_wait
        if hold < max(SHORTEST_HOLD, SHORTEST_HOLD_SHARE * circuit.headway):
            hold = 0.0
        if not beat.parked:
            return min(hold, LONGEST_HOLD + seconds * max(0.0, stint.speed / circuit.speed - 1))
        hold = min(hold, circuit.headway if charging else LONGEST_HOLD)
        return self._behind_others(supervisor, charging + hold) - charging

    def _behind_others(self, supervisor: Supervisor, delay: float) -> float:
        """Lengthen `delay` so that docked robots, which all make for their start, leave in turn."""
        if supervisor.robot.dock is None:
            return delay
        gap, starts = FOLLOWING_GAP / supervisor.robot.speed, []
        for name, (_, stint) in self._stints.items():
            beat = self._roster.supervisors[name].link.beat
            if beat and beat.parked and name != supervisor.name and self._is_on_its_stint(name):
                starts.append(stint.began - (beat.clock or 0.0))
        for start in sorted(starts) if self._roster.traffic.is_on else ():
            if abs(start - delay) < gap:
                delay = start + gap
        return delay

    def _is_on_its_stint(self, name: str) -> bool:
        link, (id_, _) = self._roster.supervisors[name].link, self._stints.get(name, (None, None))
        return link.mission is not None and link.mission.id == id_ and not link.stands_still

    def _free_at(self, name: str) -> tuple[str, float]:
        """The place from which it can take another stint, and the seconds until then."""
        link = self._roster.supervisors[name].link
        assert link.beat is not None
        if not self._is_on_its_stint(name):
            return link.beat.place, 0.0
        id_, stint = self._stints[name]
        left = stint.departures[-1] + max(0.0, stint.began - (link.beat.clock or 0.0))
        heard = link.beat.mission_id == id_
        return stint.passages[-1].place, stint.seconds_left(link.beat) if heard else left

    def _gets_on(self, name: str) -> bool:
        supervisor = self._roster.supervisors[name]
        beat, state = supervisor.link.beat, supervisor.state
        is_out = self._is_on_its_stint(name) or (beat is not None and not beat.parked)
        is_held = beat is None or beat.held or bool(beat.suspected)
        return state in (RobotState.READY, RobotState.BUSY) and is_out and not is_held

    def _errand(
        self, supervisor: Supervisor, stamina: Stamina, lost: frozenset[str], shut: Shut, now: Now
    ) -> str | None:
        """A place worth a detour, as the loops would reach it too late for its `every`."""
        visits, speedup = self._roster.visits, stamina.beat.speedup
        horizon = 2 * STINT_SECONDS + 2 * self._farthest / stamina.speed
        slacks = {p: visits.slack(p, now) * speedup for p in visits.limits if p not in lost}
        pressed = [place for place, slack in slacks.items() if slack < horizon]
        for place in sorted(pressed, key=slacks.__getitem__):
            slack, due = slacks[place], min(self._due_at(n, place, shut) for n in self.seats)
            if due <= slack - SHARE_IN_HAND * visits.limits[place] * speedup:
                continue
            able = [name for name in self.seats if self._has_the_charge(name, place, shut)]
            if supervisor.name not in able:
                continue
            times = {name: self._seconds_to(name, place, shut) for name in able}
            own = times[supervisor.name] + self._site.places[place].service_time
            is_nearest = times[supervisor.name] <= min(times.values())
            is_worth_it = own <= slack < due or own + STINT_SECONDS / 2 < due
            if is_nearest and is_worth_it and slack - own < 2 * STINT_SECONDS:
                return place
        return None

    def _seconds_to(self, name: str, place: str, shut: Shut) -> float:
        """Seconds until the robot could be there, after its stint and any planned charge."""
        stamina, (origin, busy) = self._stamina(name), self._free_at(name)
        driving = metres_between(self._site, origin, place, shut.arcs) / stamina.speed
        return busy + self._charging(self.seats[name], stamina) + driving

    def _has_the_charge(self, name: str, place: str, shut: Shut) -> bool:
        """Whether the robot could go there after its stint, and still get home."""
        robot, beat = stamina = self._stamina(name)
        charging = self._charging(self.seats[name], stamina)
        home = metres_between(self._site, place, robot.end_place(self._site.depot), shut.arcs)
        there = self._seconds_to(name, place, shut) - charging
        needed = stamina.level_needed(there, min(home, self._farthest) / stamina.speed)
        return (beat.battery or 1.0) + charging * beat.charge_rate >= needed

    def _stamina(self, name: str) -> Stamina:
        supervisor = self._roster.supervisors[name]
        assert supervisor.link.beat is not None
        return Stamina(supervisor.robot, supervisor.link.beat)

    def _due_at(self, name: str, place: str, shut: Shut) -> float:
        """Seconds until the robot serves the place with no detour: in its stint, or on its loop."""
        seat, circuit = self.seats[name], self.seats[name].circuit
        if self._is_on_its_stint(name):
            (id_, stint), beat = self._stints[name], self._roster.supervisors[name].link.beat
            passed = beat.progress if beat and beat.mission_id == id_ else 0
            if (after := stint.seconds_after(place, passed)) is not None:
                return self._free_at(name)[1] - after
        joins = circuit.times.done[seat.next]
        onward = [(time - joins) % circuit.times.lap for time in circuit.services.get(place, ())]
        if not onward:
            return math.inf
        return self._seconds_to(name, circuit.loop.walk[seat.next], shut) + min(onward)
