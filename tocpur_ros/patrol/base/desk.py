"""Carries out the operator's actions, says what came of each, and keeps it in the journal."""

from __future__ import annotations

from collections.abc import Collection

from tocpur_ros.patrol.base.actions import Action, Reply, Verb
from tocpur_ros.patrol.base.alerts.alarm import Alarm
from tocpur_ros.patrol.base.closures import Closure, shut_by
from tocpur_ros.patrol.base.planner import Planner
from tocpur_ros.patrol.base.rounds import Phase
from tocpur_ros.patrol.base.settings import Mode
from tocpur_ros.patrol.records import Now
from tocpur_ros.site.faults import quoted, quoted_list, suggestion
from tocpur_ros.site.hours import local_time
from tocpur_ros.site.text import duration_text, spelling_among
from tocpur_ros.terminal import counted, listed

MODES = {Verb.PAUSE: Mode.PAUSED, Verb.RESUME: Mode.RUNNING, Verb.RECALL: Mode.RECALLED}


class Refusal(Exception):
    """Why an action changes nothing."""


class Desk:
    """The one way in for operator actions, from the console, the command or a ROS service."""

    def __init__(self, planner: Planner, alarm: Alarm) -> None:
        self._planner, self._alarm = planner, alarm
        self._site, self._roster = planner.site, planner.roster

    def carry_out(self, action: Action, now: Now) -> Reply:
        """Do the action or refuse it, and record the outcome in the journal."""
        with self._planner.recording():
            try:
                answer = Reply(True, self._do(action, now))
            except Refusal as refusal:
                answer = Reply(False, str(refusal))
            outcome = answer.message if answer.ok else f"Refused. {answer.message}"
            self._planner.note_action(str(action), outcome, now)
        return answer

    def _do(self, action: Action, now: Now) -> str:
        match action.verb:
            case Verb.PAUSE | Verb.RESUME | Verb.RECALL:
                self._planner.set_mode(MODES[action.verb])
                return f"The patrol is {self._planner.mode}."
            case Verb.START:
                _refuse(self._planner.request_round(now))
                return "The round starts as soon as a robot is ready."
            case Verb.ENABLE:
                self._planner.set_enabled(robot := self._robot(action), True)
                return f"{robot} is back in the patrol."
            case Verb.DISABLE:
                self._planner.set_enabled(robot := self._robot(action), False)
                return f"{robot} is withdrawn, and stops where it is."
            case Verb.REMOVED:
                _refuse(self._planner.traffic.remove(robot := self._robot(action), now))
                return f"{robot} is in nobody's way, until it sets off again."
            case Verb.VISIT:
                return self._visit(_named("place", action.place, self._site.places), now)
            case Verb.CLOSE:
                return self._close(self._closure(action), action.seconds, now)
            case Verb.OPEN:
                return self._open(self._closure(action), now)
            case Verb.ALERT:
                if not (receivers := self._alarm.send_a_trial(now)):
                    raise Refusal("Nobody receives alerts. Start the patrol with `alerts:=FILE`.")
                return f"A trial alert is on its way to {counted(receivers, 'receiver')}."

    def _robot(self, action: Action) -> str:
        return _named("robot", action.robot, self._roster.supervisors)

    def _closure(self, action: Action) -> Closure:
        site = self._site
        place = _named("place", action.place, site.places)
        to = _named("place", action.to, site.places) if action.to else None
        if to is not None and not (site.has_arc(place, to) or site.has_arc(to, place)):
            others = quoted_list(site.exits[place]) or "no place"
            raise Refusal(f"No corridor joins {place} and {to}. {place} leads to {others}.")
        return Closure.of(place, to)

    def _visit(self, place: str, now: Now) -> str:
        planner, calendar = self._planner, self._roster.calendar
        if place not in self._site.servable:
            raise Refusal(f"{place} is the depot or a junction, so there is no job to do there.")
        if place in calendar.closed.places:
            raise Refusal(f"{place} is closed, or lies behind what is. Open that first.")
        if planner.rounds.phase is Phase.FINISHED:
            raise Refusal("The last round is over.")
        if planner.errands.is_beyond_every_budget(place):
            raise Refusal(f"No robot can get to {place} and back within its budget.")
        planner.errands.ask(place, now)
        when = "as soon as one is free"
        if planner.mode is not Mode.RUNNING:
            when = "once the patrol is resumed"
        elif (opens := calendar.span(calendar.hours, now.date)[0]) > now.date:
            when = f"when the fleet's hours begin, at {local_time(opens, calendar.zone):%a %H:%M}"
        elif place in calendar.shut(now.date).places:
            when = "when the hours of the place, and of the way there, allow"
        return f"A robot goes to {place} {when}."

    def _close(self, closure: Closure, seconds: float | None, now: Now) -> str:
        site, roster = self._site, self._roster
        before = roster.calendar.closed.places
        shut = shut_by(site, {*roster.closures.ends, closure}).places
        robots = [supervisor.robot for supervisor in roster]
        homes = {p for r in robots for p in (r.start_place(site.depot), r.end_place(site.depot))}
        if lost := sorted((shut - before) & {site.depot, *homes}):
            raise Refusal(
                f"That would shut the robots out of {listed(lost)}, where they start or park. "
                "To stop the patrol, recall it."
            )
        self._planner.close(closure, seconds, now)
        lasting = f"for {duration_text(seconds)}" if seconds else "until it is opened"
        behind = sorted((shut - before).intersection(site.servable) - {str(closure)})
        return f"Closed {closure} {lasting}." + f" That cuts off {listed(behind)}." * bool(behind)

    def _open(self, closure: Closure, now: Now) -> str:
        if closure in self._roster.closures.ends:
            self._planner.open(closure, now)
            return f"Opened {closure}."
        place = None if closure.to else closure.place
        if not self._roster.ledger.try_again(closure.arcs(self._site), place, self._roster.turn):
            closed = listed([str(other) for other in self._roster.closures.ends]) or "nothing"
            raise Refusal(f"Nobody has closed {closure}. What is closed: {closed}.")
        self._planner.rounds.plan_again()
        return f"Robots will try {closure} again."


def _refuse(reason: str | None) -> None:
    if reason is not None:
        raise Refusal(reason)


def _named(kind: str, name: str, known: Collection[str]) -> str:
    if (spelled := spelling_among(name, known)) not in known:
        raise Refusal(f"There is no {kind} {quoted(name)}.{suggestion(name, known)}")
    return spelled
