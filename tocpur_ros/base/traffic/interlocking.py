"""Decides how far each robot may drive, so that no two meet and none is locked in.

A robot claims the narrow stations and the stops on its way. It gets a station only if nobody holds
one near it, and if afterwards the robots could still, one after another, each reach a *waiting
spot*: a station where it is near no other robot's remaining claims. From there each can get home
while all the others stand still. This is the banker's rule.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Set

from tocpur_ros.base.traffic.needs import Needs
from tocpur_ros.base.traffic.stations import Station, Way

Holders = dict[Station, list[str]]


class Interlocking:
    """Each robot's way, the stations that it holds, and the rule for granting it more."""

    def __init__(self) -> None:
        self.ways: dict[str, Way] = {}
        self._needs = Needs()
        self._holders: Holders = {}
        self._held: dict[str, set[Station]] = {}
        self._locked_in: dict[str, str] | None = None

    def set_way(self, robot: str, way: Way | None) -> None:
        """Replace the robot's way. With None, it holds and claims nothing."""
        if (before := self.ways.pop(robot, None)) is not None:
            self._needs.remove(before)
        if way is not None:
            self.ways[robot] = way
            self._needs.add(way)
        self._hold(robot)
        self._locked_in = None

    def follow(self, robot: str, metres: float) -> None:
        """Move the robot to `metres` along its way, and release the stations behind it."""
        way = self.ways[robot]
        if (at := way.index_at(metres)) > way.at:
            way.at = at
            if at > way.limit:
                way.limit, self._locked_in = at, None
            self._hold(robot)

    def set_terms(self, robot: str, *, moves: bool, ignores: frozenset[str]) -> None:
        """Set whether the robot is expected to move, and which robots it may try to pass."""
        way = self.ways[robot]
        if (way.moves, way.ignores) != (moves, ignores):
            way.moves, way.ignores, self._locked_in = moves, ignores, None

    def extend(
        self, robot: str, reach: float, reserved: Mapping[Station, str], beyond: float = math.inf
    ) -> str | None:
        """Clear it for `reach` metres if that is safe, or else for less.

        It also gets up to `beyond` metres more of wide floor.
        Returns the robot that it must wait for, if it got nothing. From its next waiting spot on,
        it keeps away from what is `reserved` for others.
        """
        way, before = self.ways[robot], self.locked_in()
        began = way.limit
        if reserved and not self._blocks_nobody(robot, way.stations[began]):
            free, blocker = self._free_ahead(robot, reach, beyond, {})
            free = self._before_it_returns_to(reserved, robot, free)
        else:
            free, blocker = self._free_ahead(robot, reach, beyond, reserved)
        if barred := self._barred_entrance(robot):
            entrance, blocker = barred
            near = way.stations[entrance - 1].near | way.stations[entrance].near
            free = [index for index in free if index < entrance and way.stations[index] not in near]
        for limit in self._choices(robot, free):
            way.limit = limit
            after = self._rehearse()
            if robot not in after and after.keys() <= before.keys():
                self._locked_in = after
                self._needs.forget_behind(way)
                self._hold(robot)
                return None
            others = (name for name in after if name not in before)
            blocker = after.get(robot) or next(others)
        way.limit = began
        return blocker

    def locked_in(self) -> dict[str, str]:
        """The robots that cannot reach a waiting spot, each with the one in its way."""
        if self._locked_in is None:
            self._locked_in = self._rehearse()
        return self._locked_in

    def next_run(self, robot: str) -> set[Station]:
        """The stations near its next claims, up to the first waiting spot beyond them."""
        way, near = self.ways[robot], set[Station]()
        claims = set(way.claims_between(way.limit + 1, way.end))
        for index in range(min(claims, default=way.end), way.end + 1):
            station = way.stations[index]
            if index in claims:
                near |= station.near
            elif way.may_wait[index] and self._blocks_nobody(robot, station):
                break
        return near

    def first_conflict(self, robot: str, others: Set[str], last: int) -> tuple[int, str] | None:
        """The index of its first claim up to `last` that one of `others` blocks, and which does."""
        way, holders = self.ways[robot], Holders()
        for name in sorted(others - {robot} - way.ignores):
            for station in self._held.get(name, ()):
                holders.setdefault(station, []).append(name)
        for index in way.claims_between(way.at + 1, last) if holders else ():
            if holder := _in_the_way(robot, way, index, holders, passing=index not in way.stops):
                return index, holder
        return None

    def is_clear(self, robot: str, way: Way) -> bool:
        """Whether the robot could drive a way that it has not declared."""
        return not any(
            _in_the_way(robot, way, index, self._holders, passing=index not in way.stops)
            for index in way.claims_between(1, way.end)
        )

    def is_waiting_spot(self, robot: str, station: Station) -> bool:
        return station.may_wait and self._blocks_nobody(robot, station)

    def _hold(self, robot: str) -> None:
        before = self._held.pop(robot, set())
        after = self._held[robot] = self.ways[robot].held() if robot in self.ways else set()
        for station in before - after:
            _remove(self._holders, station, robot)
        for station in after - before:
            self._holders.setdefault(station, []).append(robot)

    def _blocks_nobody(self, robot: str, station: Station) -> bool:
        return self._needs.blocked_way(station, self.ways.get(robot)) is None

    def _free_ahead(
        self, robot: str, reach: float, beyond: float, reserved: Mapping[Station, str]
    ) -> tuple[list[int], str | None]:
        """The stations ahead at which it could stop, and the robot that blocks the rest.

        Beyond `reach` it takes only what no other robot wants, and nothing narrow.
        """
        way, free, blocker = self.ways[robot], list[int](), None
        horizon = way.metres[way.at] + reach
        enough = way.index_at(horizon + beyond)
        for index in range(way.limit + 1, way.end + 1):
            if free and free[-1] >= enough:
                break
            station, is_stop = way.stations[index], index in way.stops
            is_claim, is_far = is_stop or station.narrow, free and way.metres[index] > horizon
            if is_far and is_claim and (station.narrow or not self._blocks_nobody(robot, station)):
                break
            holder = _in_the_way(robot, way, index, self._holders, passing=False)
            if is_claim and holder and not is_stop:
                moving = _in_the_way(robot, way, index, self._holders, passing=True)
                if moving or self.ways[holder].at < self.ways[holder].limit:
                    return free, moving or holder
            elif is_claim and (holder or station in reserved):
                return free, holder or reserved[station]
            if holder or station in reserved:
                blocker = holder or reserved[station]
            elif way.may_wait[index] and (not is_far or self._blocks_nobody(robot, station)):
                free.append(index)
        return free, blocker

    def _before_it_returns_to(
        self, reserved: Mapping[Station, str], robot: str, free: list[int]
    ) -> list[int]:
        """Cut `free` where it re-enters `reserved`, so that a short loop lets others by."""
        stations, has_left = self.ways[robot].stations, False
        for count, index in enumerate(free):
            if has_left and stations[index] in reserved:
                return free[:count]
            has_left = has_left or self._blocks_nobody(robot, stations[index])
        return free

    def _barred_entrance(self, robot: str) -> tuple[int, str] | None:
        """The entrance of a narrow stretch ahead, and a robot in it that may come out."""
        way, standing = self.ways[robot], {name for name, w in self.ways.items() if not w.moves}
        if (conflict := self.first_conflict(robot, standing, way.end)) is None:
            return None
        entrance, blocker = conflict
        while entrance > way.limit and way.stations[entrance - 1].narrow:
            entrance -= 1
        is_ahead = entrance > way.limit and way.stations[entrance].narrow
        return (entrance, blocker) if is_ahead else None

    def _choices(self, robot: str, free: list[int]) -> Iterator[int]:
        """The limits to try: the furthest station, then the furthest and nearest waiting spots."""
        yield from free[-1:]
        stations = self.ways[robot].stations
        spots = [index for index in free[:-1] if self._blocks_nobody(robot, stations[index])]
        yield from dict.fromkeys(spots[-1:] + spots[:1])

    def _rehearse(self) -> dict[str, str]:
        """The banker's test. Returns the robots that stay locked in, each with its blocker.

        All robots are put at their limits. Then each that can reach a waiting spot is moved there.
        """
        stands, pending = Holders(), dict[str, str]()
        for name, way in self.ways.items():
            if not way.moves:
                for station in self._held[name]:
                    stands.setdefault(station, []).append(name)
            elif way.limit < way.end:
                stands.setdefault(way.stations[way.limit], []).append(name)
                if not self._blocks_nobody(name, way.stations[way.limit]):
                    pending[name] = ""
        crowded = set[Station]().union(*(station.near for station in stands if pending))
        moved: set[str] = {""}  # a robot is tried again only if the one in its way has moved
        while due := [name for name, blocker in pending.items() if blocker in moved]:
            moved = set()
            for name in due:
                if blocker := self._move_to_a_waiting_spot(name, stands, crowded):
                    pending[name] = blocker
                else:
                    del pending[name]
                    moved.add(name)
        return pending

    def _move_to_a_waiting_spot(
        self, robot: str, stands: Holders, crowded: set[Station]
    ) -> str | None:
        """Move the robot to a waiting spot or home, in `stands`. Returns its blocker if it cannot.

        `crowded` holds every station that is near a robot, so the others need no check.
        """
        way = self.ways[robot]
        stations, spot, end = way.stations, way.limit, way.end
        while spot < end:
            start, spot = spot + 1, self._needs.next_waiting_spot(way, spot + 1)
            for index in way.claims_between(start, spot):
                if stations[index] in crowded and (
                    holder := _in_the_way(robot, way, index, stands, passing=index not in way.stops)
                ):
                    return holder
            if spot < end and not _in_the_way(robot, way, spot, stands, passing=False):
                stands.setdefault(stations[spot], []).append(robot)
                crowded |= stations[spot].near
                break
        _remove(stands, way.stations[way.limit], robot)
        return None


def _in_the_way(robot: str, way: Way, index: int, holders: Holders, *, passing: bool) -> str | None:
    """The robot that blocks station `index` of `way`, if any.

    When `passing`, a robot that this one gets no nearer to does not count.
    """
    here, before = way.stations[index], way.stations[index - 1]
    if holders.keys().isdisjoint(here.near) or (passing and here is before):
        return None
    names = [
        name
        for other in here.near
        if other in holders
        if not passing or math.dist(here.point, other.point) <= math.dist(before.point, other.point)
        for name in holders[other]
        if name != robot and name not in way.ignores
    ]
    return min(names, default=None)


def _remove(holders: Holders, station: Station, robot: str) -> None:
    holders[station].remove(robot)
    if not holders[station]:
        del holders[station]
