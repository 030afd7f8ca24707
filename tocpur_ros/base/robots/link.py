"""What the base hears of one robot, and whether that robot hears the base."""

from __future__ import annotations

import math

from tocpur_ros.base.timing import SILENCE_SECONDS
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Heartbeat, Now

RESEND_SECONDS = 1.0


class Link:
    """Holds a robot's latest heartbeat and mission. Its supervisor decides what they mean."""

    def __init__(self, run: str, mission: Mission | None, now: Now) -> None:
        self._run = run
        self.mission = mission
        # A mission from before a restart of the base is not resent, as its times may be long past.
        self._is_inherited = mission is not None and mission.purpose is not Purpose.STOP
        self.beat: Heartbeat | None = None
        self.skew = 0.0
        self.assigned_at = self._heard_at = self._clock_moved_at = now.steady
        self._began_on_its_clock: float | None = None
        self._namesake_since = self._namesake_heard_at = self._sent_at = -math.inf
        self._other_protocol_heard_at = -math.inf

    @property
    def instance(self) -> str:
        source = self.beat or self.mission
        return source.instance if source else ""

    def hear(self, beat: Heartbeat, now: Now) -> bool:
        """Take in a heartbeat. False if it is out of date, or from a second robot of this name."""
        before, silent = self.beat, self.is_silent(now)
        if before is not None and beat.instance == before.instance:
            if beat.beat <= before.beat and not silent:
                return False
        elif before is not None and beat.instance == before.predecessor:
            return False
        elif self.instance not in ("", beat.instance, beat.predecessor) and not silent:
            if before is not None:  # else it may just have restarted twice, unheard
                if now.steady - self._namesake_heard_at > SILENCE_SECONDS:
                    self._namesake_since = now.steady
                self._namesake_heard_at = now.steady
            return False
        if before is None or silent or beat.clock != before.clock:
            self._clock_moved_at = now.steady
        is_on_it = self.mission is not None and beat.route_id == self.mission.route_id
        if is_on_it and self._began_on_its_clock is None:
            self._began_on_its_clock = beat.clock
        self.beat, self._heard_at, self.skew = beat, now.steady, beat.stamp - now.date
        return True

    def hear_another_protocol(self, now: Now) -> None:
        self._other_protocol_heard_at = now.steady

    def has_another_protocol(self, now: Now) -> bool:
        is_heard = self.beat is not None and not self.is_silent(now)
        return now.steady - self._other_protocol_heard_at <= SILENCE_SECONDS and not is_heard

    def send(self, mission: Mission, now: Now) -> None:
        """Make this the robot's mission. `due` returns it for sending."""
        self.mission, self.assigned_at = mission, now.steady
        self._sent_at, self._began_on_its_clock, self._is_inherited = -math.inf, None, False

    @property
    def seconds_on_mission(self) -> float:
        """Seconds since the mission began, by the robot's clock."""
        began = self._began_on_its_clock
        return 0.0 if began is None or self.beat is None else self.beat.clock - began

    @property
    def seconds_frozen(self) -> float:
        """Seconds for which heartbeats have kept coming while the robot's clock stood still."""
        return self._heard_at - self._clock_moved_at

    def due(self, now: Now) -> Mission | None:
        """The mission, if it is new or should be repeated."""
        if self._is_inherited:
            return None
        if self._sent_at > -math.inf:
            if now.steady - self._sent_at <= RESEND_SECONDS:
                return None
            if self.has_heard or self.is_silent(now):
                return None
        self._sent_at, late = now.steady, now.steady - self.assigned_at
        if self.mission and self.beat and late > RESEND_SECONDS:
            return self.mission.aged(late * self.beat.speedup)
        return self.mission

    def silence(self, now: Now) -> float:
        return now.steady - self._heard_at

    def is_silent(self, now: Now) -> bool:
        return now.steady - self._heard_at > SILENCE_SECONDS

    def has_namesake(self, now: Now) -> bool:
        """Whether a second robot is sending heartbeats under this name.

        The first must be heard too, or it has only restarted twice between two heartbeats.
        """
        is_heard = self._heard_at > self._namesake_since and not self.is_silent(now)
        return is_heard and now.steady - self._namesake_heard_at <= SILENCE_SECONDS

    @property
    def has_lost_its_mission(self) -> bool:
        """The mission is for a process that is gone, or older than one the robot has seen."""
        if self.mission is None or self.beat is None:
            return False
        return self.is_ahead or self.mission.instance != self.beat.instance

    @property
    def is_ahead(self) -> bool:
        """The robot has had a later mission than the base knows of, as the base was restored."""
        if self.mission is None or self.beat is None:
            return False
        ours, theirs = self.mission.route_id, self.beat.route_id
        return ours.run == theirs.run and ours.serial < theirs.serial

    @property
    def has_a_stale_mission(self) -> bool:
        """The base restarted before the robot had heard its mission."""
        return self._is_inherited and self.beat is not None and not self.has_heard

    @property
    def has_heard(self) -> bool:
        """Whether the mission needs no resending: the robot has it, or never can take it."""
        if self.mission is None or self.has_lost_its_mission:
            return True
        return self.beat is not None and self.beat.route_id == self.mission.route_id

    @property
    def unacknowledged(self) -> int:
        beat = self.beat
        return beat.unacknowledged if beat and beat.route_id.run == self._run else 0

    @property
    def stands_still(self) -> bool:
        return self.beat is not None and not self.beat.on_route and self.has_heard

    @property
    def is_at_rest(self) -> bool:
        """Whether it has finished its mission, and all its observations are in the journal."""
        return self.stands_still and not self.unacknowledged

    def took_part_in(self, round_: int) -> bool:
        beat = self.beat
        return beat is not None and (beat.route_id.run, beat.round) == (self._run, round_)
