import pytest

from tocpur_ros.patrol.base import health
from tocpur_ros.patrol.base.conduct import Conduct
from tocpur_ros.patrol.base.continuous import patrol
from tocpur_ros.patrol.base.ledger import Ledger
from tocpur_ros.patrol.base.link import Link
from tocpur_ros.patrol.base.supervisor import Spell
from tocpur_ros.patrol.base.traffic import interlocking
from tocpur_ros.patrol.records import Condition
from tocpur_ros.patrol.robot.executor import Executor
from tocpur_ros.patrol.robot.itinerary import Itinerary
from tocpur_ros.patrol.robot.memory import Memory
from tocpur_ros.sim.faults.invariants import Violation, check_schedule
from tocpur_ros.sim.faults.schedules import PERIODS, ROUNDS, Mishap, draw_schedule


@pytest.mark.parametrize("first", range(0, 40, 20))
def test_nothing_is_lost_doubled_overrun_stalled_or_hidden(first):
    ordeals = [check_schedule(draw_schedule(seed)) for seed in range(first, first + 20)]
    assert all(ordeal.rounds >= ROUNDS for ordeal in ordeals)
    assert all(sum(vars(o)[key] for o in ordeals) for key in ("crashes", "replans", "trials"))


@pytest.mark.parametrize("seed", [339, 2401, 2644, 3511])
def test_schedules_with_a_rare_turn_of_events(seed):
    """Flat in mid-edge; a meeting against a one-way edge, or where one breaks down; shut out."""
    assert check_schedule(draw_schedule(seed)).rounds >= ROUNDS


def test_nor_is_anything_in_a_continuous_patrol():
    ordeals = [check_schedule(draw_schedule(seed, "continuous")) for seed in range(20)]
    assert all(ordeal.rounds >= PERIODS for ordeal in ordeals)
    assert all(sum(vars(o)[key] for o in ordeals) for key in ("crashes", "replans", "trials"))


@pytest.mark.parametrize("seed", [204, 526, 579, 2724, 2744, 3089, 3215, 3731])
def test_continuous_schedules_with_a_rare_turn_of_events(seed):
    """Queued at a stuck robot; shut out by short loops; giving way for ever; off its lane; a
    trial with no drive.
    """
    assert check_schedule(draw_schedule(seed, "continuous")).rounds >= PERIODS


def all_ok(name):
    return lambda *_: Condition(name, "ok", "")


def drops_all(robots):
    affords = Itinerary.affords
    return lambda self, way: self.trip.robot not in robots and affords(self, way)


# What is broken, the lasting or passing fault that shows it, and the check that must speak.
SABOTAGE = {
    "forgets its outbox": (Memory, "unacknowledged", lambda *_: [], Mishap.CRASH, "differs"),
    "forgets a service": (
        *(Executor, "_recover_service", lambda self: setattr(self._log, "serving", None)),
        *(Mishap.ALL_CRASH, "differs"),
    ),
    "waits for no report": (
        *(Link, "unacknowledged", property(lambda _: 0)),
        *(Mishap.NO_REPORTS, "planned without"),
    ),
    "one robot drops every stop": (
        *(Itinerary, "affords", drops_all({"robot1"})),
        *(Mishap.SKEW, "sound robot1 was dropped|has waited"),
    ),
    "all drop every stop": (
        *(Itinerary, "affords", lambda *_: False),
        *(Mishap.SKEW, "nothing is served|has waited"),
    ),
    "no wait has a deadline": (
        *(Spell, "note", lambda *_: None),
        *(Mishap.NO_MISSIONS, "all is ok|is ok, though|nothing is served"),
    ),
    "a place is never offered": (
        *(Ledger, "left_out", lambda *_: {"p10"}),
        *(Mishap.SKEW, "p10 has waited"),
    ),
    "a dead robot is trusted": (
        *(Conduct, "judge", lambda *_: None),
        *(Mishap.DEAD_MOTOR, "is ok, though it cannot work|has waited"),
    ),
    "a robot's fault is hidden": (
        *(health, "_robot", lambda status, _: Condition(f"robot {status.robot.name}", "ok", "")),
        *(Mishap.DEAD_MOTOR, "is ok, though it cannot work"),
    ),
    "a grant is given twice": (
        *(interlocking, "_in_the_way", lambda *_, **__: None),
        *(Mishap.SKEW, "are opposed|has run into"),
    ),
    "a grant is never given": (
        *(interlocking.Interlocking, "_choices", lambda *_: iter(())),
        *(Mishap.SKEW, "waits for ever|all is ok"),
    ),
    "a missed must-visit is hidden": (
        *(health, "_places", all_ok("places")),
        *(Mishap.FAILING_JOB, "all is ok, though .* was left out"),
    ),
}


CONTINUOUS_SABOTAGE = {
    "a repeat gets no id of its own": (
        *(Itinerary, "count_stop", lambda *_: 0),
        *(Mishap.SKEW, "served twice"),
    ),
    "a place is never offered": SABOTAGE["a place is never offered"],
    "nobody takes over": (
        *(patrol, "_is_at_work", lambda supervisor: supervisor.link.beat is not None),
        *(Mishap.WITHDRAWN, "has waited"),
    ),
    "a late must-visit is hidden": (
        *(health, "_places", all_ok("places")),
        *(Mishap.FAILING_JOB, "all is ok, though .* is overdue"),
    ),
}


@pytest.mark.parametrize(
    ("mode", "name"),
    [*(("rounds", n) for n in SABOTAGE), *(("continuous", n) for n in CONTINUOUS_SABOTAGE)],
)
def test_each_check_catches_its_sabotage_and_names_the_seed(monkeypatch, mode, name):
    sabotage = SABOTAGE if mode == "rounds" else CONTINUOUS_SABOTAGE
    owner, attribute, broken, mishap, complaint = sabotage[name]
    monkeypatch.setattr(owner, attribute, broken)
    schedules = (draw_schedule(seed, mode) for seed in range(400))
    with pytest.raises(Violation, match=rf"seed \d+.*({complaint})"):
        for schedule in schedules:
            if any(injection.kind is mishap for injection in schedule.injections):
                check_schedule(schedule)
