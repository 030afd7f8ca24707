"""The planner: takes what the base hears and is told, and returns the missions to send.

Whatever one call changes goes to the journal in one transaction, before anything is sent.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tocpur_ros.patrol.base.closures import Closure
from tocpur_ros.patrol.base.continuous.patrol import Continuous
from tocpur_ros.patrol.base.errands import Errands
from tocpur_ros.patrol.base.estimator import repeat_seconds
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.base.roster import TRIAL_SECONDS, Roster
from tocpur_ros.patrol.base.rounds import Phase, Rounds
from tocpur_ros.patrol.base.settings import Mode, PatrolSettings
from tocpur_ros.patrol.base.supervisor import RobotState
from tocpur_ros.patrol.courses import Clearance
from tocpur_ros.patrol.missions import Mission
from tocpur_ros.patrol.records import Estimates, Heartbeat, Now
from tocpur_ros.planning.loops.problem import LoopProblem
from tocpur_ros.planning.problem import Problem
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site

ESTIMATES_MISSED = 2.5  # before the estimator counts as gone


class Planner:
    """The planner's state machine: events and the time go in, and missions come out.

    While `problem` is set, the node or simulator solves it and passes the result to `on_plan`.
    """

    def __init__(
        self, site: Site, fleet: Fleet, settings: PatrolSettings, journal: Journal, now: Now
    ) -> None:
        self.site, self.settings = site, settings
        self._journal = journal
        with journal.interpreting():
            self._saved = saved = journal.get("planner") or {}
            self.mode = Mode(saved.get("mode", Mode.RUNNING))
            self.roster = Roster(site, fleet, settings, journal, saved, now)
            self.traffic = self.roster.traffic
            # A continuous patrol's rounds are its growth periods.
            self.rounds: Rounds | Continuous = (Continuous if settings.is_continuous else Rounds)(
                site, settings, journal, self.roster, saved, now
            )
            self.errands = Errands(site, self.roster, self.rounds, saved, now)
        self.site_news = journal.news_of(site)
        journal.keep_site(site)
        journal.keep_hours(self.roster.calendar.hours, self.roster.calendar.zone)
        self.estimates: Estimates | None = None
        self._estimates_heard_at = now.steady
        self.foreign = 0

    @property
    def problem(self) -> Problem | LoopProblem | None:
        return self.rounds.problem

    @property
    def finished(self) -> bool:
        """The last round has ended, and no healthy robot is still on its way home."""
        if self.rounds.phase is not Phase.FINISHED:
            return False
        return not any(supervisor.state is RobotState.BUSY for supervisor in self.roster)

    def estimator_silence(self, now: Now) -> float:
        """Seconds for which estimates are overdue."""
        allowed = 0 if self.estimates is None else ESTIMATES_MISSED * repeat_seconds(self.site)
        return max(0.0, now.steady - self._estimates_heard_at - allowed)

    def on_heartbeat(self, beat: Heartbeat, now: Now) -> None:
        """Take in a heartbeat. The robot's state is updated, and saved, by the next `tick`."""
        if supervisor := self.roster.supervisors.get(beat.robot):
            self.roster.hear(supervisor, beat, now)
        else:
            self.foreign += 1

    def on_estimates(self, estimates: Estimates, now: Now) -> None:
        """Keep the estimates, unless they are out of date or from another run or site."""
        ours = (estimates.run, estimates.site_digest) == (self._journal.run, self.site.digest)
        if not ours or estimates.places.keys() != set(self.site.servable):
            self.foreign += 1
        elif self.estimates is None or estimates.includes >= self.estimates.includes:
            self.estimates, self._estimates_heard_at = estimates, now.steady

    def on_plan(self, problem: Problem | LoopProblem, plan: Any, now: Now) -> None:
        """Take the solver's `Plan` or `LoopPlan`. It is ignored if the problem is out of date."""
        if problem is self.problem and self.estimates is not None:
            with self.recording():
                self.rounds.on_plan(plan, now, self.estimates)

    def set_mode(self, mode: Mode) -> None:
        """Pause stops the robots where they are. Recall ends the round and sends them home."""
        if mode is not self.mode:
            with self.recording():
                self.mode = mode
                if mode is not Mode.RUNNING:
                    self.roster.stop_all()
                self.rounds.on_mode(mode)

    def request_round(self, now: Now) -> str | None:
        """Ask for a round. Returns None, or the reason why none can be started."""
        if self.mode is not Mode.RUNNING:
            return f"The patrol is {self.mode}. Resume it first."
        with self.recording():
            return self.rounds.request(now)

    def set_enabled(self, robot: str, enabled: bool) -> None:
        """Withdraw a robot, or take it back. Enabling makes any trial due at once."""
        supervisor = self.roster.supervisors[robot]
        with self.recording():
            supervisor.withdrawn = not enabled
            if enabled:
                supervisor.conduct.try_at_once()
            else:
                self.rounds.drop_problem()

    def close(self, closure: Closure, seconds: float | None, now: Now) -> None:
        """Close for `seconds`, or until opened if None. Routes under way are planned again."""
        with self.recording():
            self.roster.closures.close(closure, seconds, now)
            self.roster.hold_all()
            self.rounds.plan_again()

    def open(self, closure: Closure, now: Now) -> None:
        with self.recording():
            self.roster.closures.open(closure, now)
            self.rounds.plan_again()

    def note_action(self, action: str, outcome: str, now: Now) -> None:
        self._journal.add_incident(self.rounds.number, now.date, "action", action, outcome)

    def tick(self, now: Now) -> list[Mission]:
        """Move the patrol on, and return the missions to send."""
        roster, rounds = self.roster, self.rounds
        with self.recording():
            for closure in roster.closures.expire(now):
                self.note_action(f"open {closure}", "Its time was up.", now)
                rounds.plan_again()
            heard = self.estimates is not None and not self.estimator_silence(now)
            for mission in roster.update(now, heard):
                rounds.on_taken_away(mission)
            if self.mode is not Mode.PAUSED and rounds.phase is not Phase.FINISHED:
                closing = roster.calendar.on_duty_for(now.date) < TRIAL_SECONDS / roster.speedup
                roster.send_on_trials(only_homeward=closing or self.mode is Mode.RECALLED)
            self.errands.tick(now, running=self.mode is Mode.RUNNING)
            rounds.tick(now, self.mode, self.estimates)
            if self._strays_go_home():
                roster.send_strays_home()
        return roster.due()

    def clearances(self, now: Now) -> list[Clearance]:
        """The clearances to send now. Call before each `tick`."""
        with self._journal.batch():
            return self.traffic.tick(now)

    def _strays_go_home(self) -> bool:
        if self.mode is Mode.RECALLED:
            return True
        # Nothing moves before the first round, which starts from where the robots stand.
        started = self.mode is Mode.RUNNING and self.rounds.number > 0
        return started and not self.rounds.has_use_for_every_robot

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Whatever changes inside goes to the journal in one transaction."""
        with self._journal.batch():
            yield
            saved = {"mode": self.mode} | self.roster.saved() | self.rounds.saved()
            saved |= self.errands.saved()
            if saved != self._saved:
                self._journal.put("planner", saved)
                self._saved = saved
