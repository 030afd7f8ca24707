"""Carries out the operator's actions, says what came of each, and keeps it in the journal."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from tocpur_ros.base.operator.actions import Action, Reply, Verb
from tocpur_ros.base.operator.closures import Closure, barred_by
from tocpur_ros.base.planner import Planner
from tocpur_ros.base.settings import RunState
from tocpur_ros.base.strategies.strategy import Phase
from tocpur_ros.errors import InputError
from tocpur_ros.mission.records import Now
from tocpur_ros.site.hours import time_ahead
from tocpur_ros.site.reading.faults import quoted, quoted_list, suggestion
from tocpur_ros.site.reading.text import duration_text, spelling_among
from tocpur_ros.terminal import counted, listed

RUN_STATES = {
    Verb.PAUSE: RunState.PAUSED,
    Verb.RESUME: RunState.RUNNING,
    Verb.RECALL: RunState.RECALLED,
}


class Refusal(Exception):
    """Why an action changes nothing."""


def carry_out(planner: Planner, action: Action, now: Now) -> Reply:
    """Do the action or refuse it. This is the one way in, from any of the operator's tools."""
    with planner.recording():
        try:
            answer = Reply(True, _do(planner, action, now))
        except Refusal as refusal:
            answer = Reply(False, str(refusal))
        outcome = answer.message if answer.ok else f"Refused. {answer.message}"
        planner.note_action(str(action), outcome, now)
    return answer


def _do(planner: Planner, action: Action, now: Now) -> str:
    robot = action.robot and _named("robot", action.robot, planner.roster.supervisors)
    match action.verb:
        case Verb.PAUSE | Verb.RESUME | Verb.RECALL:
            planner.set_run_state(RUN_STATES[action.verb])
            return f"The patrol is {planner.run_state}."
        case Verb.START:
            _refuse(planner.request_round(now))
            return "The round starts as soon as a robot is ready."
        case Verb.ENABLE:
            planner.set_enabled(robot, True)
            return f"{robot} is back in the patrol."
        case Verb.DISABLE:
            planner.set_enabled(robot, False)
            return f"{robot} is withdrawn, and stops where it is."
        case Verb.REMOVED:
            _refuse(planner.traffic.remove(robot, now))
            return f"{robot} is in nobody's way, until it sets off again."
        case Verb.VISIT:
            return _visit(planner, _named("place", action.place, planner.site.places), now)
        case Verb.CANCEL:
            place = _named("place", action.place, planner.site.places)
            if not planner.visits.cancel(place):
                raise Refusal(f"No visit to {place} is waiting.")
            return f"The visit to {place} is cancelled."
        case Verb.CLOSE:
            return _close(planner, _closure(planner, action), action.seconds, now)
        case Verb.OPEN:
            return _open(planner, _closure(planner, action), now)
        case Verb.RELOAD:
            try:
                fleet = planner.check_files()
            except InputError as error:
                raise Refusal(f"Nothing was changed. {error}") from None
            planner.wind_up(fleet)
            return (
                "The files are sound. Robots finish the job in hand, and go on with the new ones."
            )
        case Verb.ALERT:
            if not (receivers := planner.alarm.send_a_test(now)):
                raise Refusal("Nobody receives alerts. Start the patrol with an alerts file.")
            return f"A trial alert is on its way to {counted(receivers, 'receiver')}."


def _closure(planner: Planner, action: Action) -> Closure:
    """The closure that the action names. One in force need not fit the site any more."""
    site, given = planner.site, [name for name in (action.place, action.to) if name]
    names = tuple(sorted(spelling_among(name, site.places) for name in given))
    if closure := planner.closures.find(names):
        return closure
    place, *others = (_named("place", name, site.places) for name in given)
    if others and not (site.has_arc(place, others[0]) or site.has_arc(others[0], place)):
        exits = quoted_list(site.exits[place]) or "no place"
        raise Refusal(f"No corridor joins {place} and {others[0]}. {place} leads to {exits}.")
    first, *rest = sorted((place, *others))
    return Closure(first, rest[0] if rest else None)


def _visit(planner: Planner, place: str, now: Now) -> str:
    calendar = planner.calendar
    if place not in planner.site.servable:
        raise Refusal(f"{place} is the depot or a junction, so there is no job to do there.")
    if place in calendar.closed.places:
        raise Refusal(f"{place} is closed, or lies behind what is. Open that first.")
    if planner.strategy.phase is Phase.FINISHED:
        raise Refusal("The last round is over.")
    _refuse(planner.visits.why_impossible(place))
    planner.visits.ask(place, now)
    when = "as soon as one is free"
    if planner.run_state is not RunState.RUNNING:
        when = "once the patrol is resumed"
    elif (opens := calendar.span(calendar.hours, now.date)[0]) > now.date:
        when = f"when the fleet's hours begin, at {time_ahead(opens, now.date, calendar.zone)}"
    elif place in calendar.shut(now.date).places:
        when = "when the hours of the place, and of the way there, allow"
    return f"A robot goes to {place} {when}."


def _close(planner: Planner, closure: Closure, seconds: float | None, now: Now) -> str:
    site, before = planner.site, planner.calendar.closed.places
    barred = barred_by(site, [*planner.closures.all, closure])
    named = () if closure.to else (closure.place,)
    lost = planner.reach.shut_by(barred.arcs).places.union(named) - before
    homes = {home for supervisor in planner.roster for home in supervisor.robot.homes(site.depot)}
    if homes_lost := sorted(lost & {site.depot, *homes}):
        raise Refusal(
            f"That would shut the robots out of {listed(homes_lost)}, where they start or park. "
            "To stop the patrol, recall it."
        )
    if not closure.arcs(site) and planner.closures.find(closure.names):
        raise Refusal(f"The site no longer has {closure}. Close what has taken its place.")
    planner.close(replace(closure, ends=seconds and now.date + seconds), now)
    lasting = f"for {duration_text(seconds)}" if seconds else "until it is opened"
    behind = sorted(lost.intersection(site.servable) - {str(closure)})
    return f"Closed {closure} {lasting}." + f" That cuts off {listed(behind)}." * bool(behind)


def _open(planner: Planner, closure: Closure, now: Now) -> str:
    if planner.closures.find(closure.names):
        planner.open(closure, now)
        return f"Opened {closure}."
    place = None if closure.to else closure.place
    if not planner.ledger.try_again(closure.arcs(planner.site), place):
        closed = listed([str(other) for other in planner.closures.all]) or "nothing"
        raise Refusal(f"Nobody has closed {closure}. What is closed: {closed}.")
    planner.strategy.on_ways_change()
    return f"Robots will try {closure} again."


def _refuse(reason: str | None) -> None:
    if reason is not None:
        raise Refusal(reason)


def _named(kind: str, name: str, known: Collection[str]) -> str:
    if (spelled := spelling_among(name, known)) not in known:
        raise Refusal(f"There is no {kind} {quoted(name)}.{suggestion(name, known)}")
    return spelled
