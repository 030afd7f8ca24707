import math
from dataclasses import replace

import pytest

from tocpur_ros.base.calendar import ALWAYS, Calendar
from tocpur_ros.base.ledger import Ledger
from tocpur_ros.base.operator.actions import Verb
from tocpur_ros.base.problems import alarm, diagnosis, status
from tocpur_ros.base.robots.link import Link
from tocpur_ros.base.robots.probation import MissionReview
from tocpur_ros.base.robots.roster import Roster
from tocpur_ros.base.robots.supervisor import ConditionTimer
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.store.states import States
from tocpur_ros.base.strategies.continuous import patrol
from tocpur_ros.base.strategies.rounds.pacing import Pacing
from tocpur_ros.base.traffic import interlocking
from tocpur_ros.mission.records import Cargo
from tocpur_ros.planning.problem import Skills
from tocpur_ros.robot.limits import Limits
from tocpur_ros.robot.memory import Memory
from tocpur_ros.robot.passages.doorways import Doorways
from tocpur_ros.robot.passages.driver import PassageDriver
from tocpur_ros.robot.passages.holds import Holds
from tocpur_ros.robot.steps.serve import Serving
from tocpur_ros.sim.building import BuildingClient
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.faults.invariants import Violation, check_schedule
from tocpur_ros.sim.faults.reloading import ReloadingFleet
from tocpur_ros.sim.faults.schedules import PERIODS, ROUNDS, draw_schedule
from tocpur_ros.sim.world import World


@pytest.mark.parametrize(("mode", "length"), [("rounds", ROUNDS), ("continuous", PERIODS)])
def test_nothing_is_lost_doubled_overrun_stalled_or_hidden(mode, length):
    ordeals = [check_schedule(draw_schedule(seed, mode)) for seed in range(8)]
    assert sum(ordeal.rounds >= length for ordeal in ordeals) >= 7
    assert all(sum(vars(o)[key] for o in ordeals) for key in ("crashes", "replans", "trials"))


RARE_TURNS = {
    "a deaf robot restarts": ("rounds", 22),
    "a robot restarts twice unheard": ("rounds", 72),
    "a leg of no length is timed": ("rounds", 350),
    "a creeping robot drops its only stop": ("rounds", 403),
    "a low robot drives on with no executor": ("continuous", 1141),
    "a robot runs down behind a door": ("continuous", 23),
    "a failed way leads to a must-visit": ("continuous", 218),
    "a robot on probation restarts with the old site": ("continuous", 40),
    "a flat robot never hears the new site": ("continuous", 383),
    "a deaf robot never hears the new site": ("continuous", 55),
    "a robot tries again for an end that is cut off": ("rounds", 385),
    "a robot jolts on the spot": ("continuous", 256),
    "a late clearance meets a robot that goes home unasked": ("continuous", 424),
    "something stands on a robot's end": ("rounds", 524),
    "a stuck robot stands at another's dock": ("rounds", 531),
    "a place is closed just behind a robot": ("rounds", 1372),
    "a robot tries for long to get past a stuck one": ("continuous", 1174),
    "no loop passes a way that has cleared": ("continuous", 1276),
    "a must-visit takes nearly its whole period": ("continuous", 322),
    "two robots end face to face beside the depot": ("rounds", 1930),
    "a silent robot stands on a must-visit for long": ("continuous", 1963),
    "the only way aside is a jammed lift": ("rounds", 282),
    "the largest robot is out, and a bin holds more than the others": ("rounds", 105),
    "a bin is never emptied": ("rounds", 222),
    "full robots go home from their loop": ("continuous", 357),
    "a robot recovers while another tries to get past it": ("continuous", 1797),
    "a robot's home is a bin": ("continuous", 789),
    "a must-visit leaves no room for a full bin": ("rounds", 564),
    "bins that overflow take all the budget": ("rounds", 708),
    "an edit splits a blocked way": ("rounds", 1389),
    "a robot with a broken tool is cut off at a restart": ("continuous", 1654),
    "a robot is carried out of a silent lift": ("continuous", 1002),
}


@pytest.mark.parametrize("name", RARE_TURNS)
def test_schedules_with_a_rare_turn_of_events(name):
    mode, seed = RARE_TURNS[name]
    assert check_schedule(draw_schedule(seed, mode)).services


def has(kind):
    """Picks the schedules with this fault or action."""
    return lambda schedule: (
        kind
        in (
            *(injection.kind for injection in schedule.injections),
            *(intervention.action.verb for intervention in schedule.interventions),
        )
    )


def has_hours_of(count):
    """Of the fleet, a place or an edge: by how many places they name."""
    return lambda schedule: any(len(one.names) == count for one in schedule.breaks)


def has_traffic(schedule):
    return schedule.has_traffic


def has_a_must_visit_out_of_reach(schedule):
    """For its long job, which no shift covers."""
    site, fleet = schedule.scenario.site, schedule.scenario.fleet
    longest = max((site.places[place].service_time for place in site.must_visits), default=0)
    return all(robot.shift and robot.shift < longest for robot in fleet)


def has_jobs(schedule):
    return schedule.scenario.site.inspected


def has_jobs_and(kind):
    return lambda schedule: has_jobs(schedule) and has(kind)(schedule)


def restarts_late(schedule):
    return any(injection.begins > 100 for injection in schedule.injections)


def restarts_with_a_broken_tool(schedule):
    lasting = {injection.kind for injection in schedule.injections if injection.ends == math.inf}
    return restarts_late(schedule) and lasting == {Mishap.BROKEN_TOOL}


def drops_all(robots, affords=Limits.affords):
    return lambda self, way: self._robot.name not in robots and affords(self, way)


def forgets_the_robots(self, kind, load=States.load):
    state = load(self, kind)
    getattr(state, "robots", {}).clear()
    return state


def clears_at_once(self, problems, now, *, is_sure, watch=alarm.Alarm.watch):
    watch(self, problems * (now.steady % 20 < 12), now, is_sure=True)


def forgets_its_service(equipment, log):
    log.note_service(None)


def has_floors(schedule):
    return schedule.scenario.site.floors


def passes_any_door(self, waypoint, is_open=PassageDriver._is_open):
    is_a_door = waypoint.through and waypoint.through.kind == "door"
    return is_open(self, replace(waypoint, through=None) if is_a_door else waypoint)


def forgetting(part, empty, logbook=Memory.logbook):
    return lambda self: (log := logbook(self)) and replace(log, **{part: empty()})


def takes_all(self, visit, *rest, serve=World.serve):
    return serve(self, replace(visit, room=math.inf), *rest)


def nothing(*_, **__):
    return []


# What is broken, the schedules that can show it, and the check that must speak.
SABOTAGE = {
    "forgets its outbox": (Memory, "unacknowledged", nothing, has(Mishap.NO_REPORTS), "differs"),
    "forgets a service": (Serving, "recover", forgets_its_service, has(Mishap.CRASH), "differs"),
    "waits for no report": (
        *(Link, "unacknowledged", property(lambda _: 0)),
        *(has(Mishap.NO_REPORTS), "planned without"),
    ),
    "one robot drops every stop": (
        *(Limits, "affords", drops_all({"robot1"})),
        *(bool, "sound robot1 was dropped|has waited|nothing is served"),
    ),
    "all drop every stop": (Limits, "affords", nothing, bool, "nothing is served|has waited"),
    "no wait has a deadline": (
        *(ConditionTimer, "note", nothing),
        *(has(Mishap.NO_MISSIONS), "all is ok|is ok, though|nothing is served|left idle"),
    ),
    "a place is never offered": (
        *(Ledger, "left_out", lambda *_: {"p10"}),
        *(bool, "p10 has waited"),
    ),
    "a dead robot is trusted": (
        *(MissionReview, "judge", nothing),
        *(has(Mishap.DEAD_MOTOR), "is ok, though it cannot work|has waited"),
    ),
    "a robot's fault is hidden": (
        *(diagnosis, "robot_problems", nothing),
        *(has(Mishap.DEAD_MOTOR), "is ok, though it cannot work"),
    ),
    "a grant is given twice": (
        *(interlocking, "_in_the_way", lambda *_, **__: None),
        *(has_traffic, "are opposed|has run into"),
    ),
    "a grant is never given": (
        *(interlocking.Interlocking, "_choices", lambda *_: iter(())),
        *(has_traffic, "waits for ever|all is ok"),
    ),
    "a missed must-visit is hidden": (
        *(diagnosis, "unserved", nothing),
        *(has_a_must_visit_out_of_reach, "all is ok, though .* was left out"),
    ),
    "it stays at home after its break": (
        *(Pacing, "_is_closed", lambda _, now: now.steady > 60),
        *(has_hours_of(0), "is left idle"),
    ),
    "a closure is ignored": (Calendar, "set_closed", nothing, has(Verb.CLOSE), "which is closed"),
    "an edge's hours are ignored": (
        *(Calendar, "span", lambda *_: ALWAYS),
        *(has_hours_of(2), "out of hours"),
    ),
    "a restart forgets the waits": (
        *(Journal, "waiting_since", lambda _: {}),
        *(restarts_late, "a restart has put .* on time"),
    ),
    "a restart forgets the robots' records": (
        *(States, "load", forgets_the_robots),
        *(restarts_with_a_broken_tool, "a restart has cleared the problem"),
    ),
    "an alert clears while its cause lasts": (
        *(alarm.Alarm, "watch", clears_at_once),
        *(has(Mishap.DEAD_MOTOR), "one cause raises a second alert"),
    ),
    "the status leaves out a problem": (
        *(status, "_text", lambda *_: "something is wrong"),
        *(bool, "the status and the journal"),
    ),
    "a restart forgets the files": (
        *(Memory, "released_files", nothing),
        *(has_jobs_and(Mishap.CRASH), "is not what the job gave"),
    ),
    "a reload leaves the robots on the old site": (
        *(ReloadingFleet, "_follow_the_base", nothing),
        *(has(Verb.RELOAD), "nothing is served|left idle"),
    ),
    "any robot is sent": (
        *(Skills, "of", lambda *_: Skills()),
        *(has_jobs, "without its jobs"),
    ),
    "a door is passed unasked": (
        *(PassageDriver, "_is_open", passes_any_door),
        *(has_floors, "drives through the shut door"),
    ),
    "a lift is released too soon": (
        *(Doorways, "contains", nothing),
        *(has_floors, "closes on"),
    ),
    "nothing is released": (
        *(BuildingClient, "release", lambda *_: True),
        *(has_floors, "keeps a door or a lift"),
    ),
    "a restart forgets the lift": (
        *(Memory, "logbook", forgetting("holds", Holds)),
        *(has_floors, "drives in lift|closes on|keeps a door or a lift"),
    ),
    "a restart forgets the load": (
        *(Memory, "logbook", forgetting("cargo", Cargo)),
        *(lambda s: s.scenario.fleet[0].capacity, "over its capacity|do not add up"),
    ),
    "a robot takes all": (
        *(World, "serve", takes_all),
        *(lambda s: s.scenario.fleet[0].capacity, "over its capacity"),
    ),
    "the journal keeps a problem open": (
        *(Journal, "end_problem", nothing),
        *(bool, "the console and the journal"),
    ),
}


CONTINUOUS_SABOTAGE = {
    "a place is never offered": SABOTAGE["a place is never offered"],
    "nobody takes over": (
        *(patrol, "_is_at_work", lambda supervisor: supervisor.link.beat is not None),
        *(has(Verb.DISABLE), "has waited"),
    ),
    "a closure stops nobody": (
        *(Roster, "hold_all", nothing),
        *(lambda s: has(Verb.CLOSE)(s) and not (s.loss or s.delay), "which is closed"),
    ),
    "a late must-visit is hidden": (
        *(diagnosis, "unserved", nothing),
        *(lambda schedule: schedule.scenario.site.must_visits, "all is ok, though .* is overdue"),
    ),
}


# Where each search begins, if few schedules show the sabotage. From there it tries every seed.
FIRST_SEEDS = {
    "a late must-visit is hidden": 83,
    "a door is passed unasked": 48,
    "a restart forgets the lift": 30,
    "a restart forgets the files": 54,
    "a closure stops nobody": 67,
    "a robot's fault is hidden": 46,
    "one robot drops every stop": 3,
    "a grant is given twice": 6,
    "nobody takes over": 7,
    "forgets its outbox": 22,
}


@pytest.mark.parametrize(
    ("mode", "name"),
    [*(("rounds", n) for n in SABOTAGE), *(("continuous", n) for n in CONTINUOUS_SABOTAGE)],
)
def test_each_check_catches_its_sabotage_and_names_the_seed(monkeypatch, mode, name):
    sabotage = SABOTAGE if mode == "rounds" else CONTINUOUS_SABOTAGE
    owner, attribute, broken, can_show_it, complaint = sabotage[name]
    monkeypatch.setattr(owner, attribute, broken)
    seeds = ((FIRST_SEEDS.get(name, 0) + n) % 400 for n in range(400))
    with pytest.raises(Violation, match=rf"seed \d+.*({complaint})"):
        for schedule in filter(can_show_it, (draw_schedule(seed, mode) for seed in seeds)):
            check_schedule(schedule)
