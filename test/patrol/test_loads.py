"""Robots that fill up, dumps, and places that overflow."""

from dataclasses import replace

import pytest
from patrols import EVENING, Rehearsal, Timed, both_modes, gaps, narrowed, robots, site_of

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.learning.estimate import NEVER, Estimate, Moment
from tocpur_ros.learning.partial import Partials
from tocpur_ros.mission.records import Cargo
from tocpur_ros.mission.steps import Unload
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.faults.parts import BreakableService
from tocpur_ros.site.fleet import Job, Pose
from tocpur_ros.site.hours import Hours

BINS = ("a", "b", "c", "d")


def campus(rate=10.0, dump=True, **details):
    points = {"base": (0, 0), "a": (5, 0), "b": (10, 0), "c": (10, 5), "d": (5, 5), "yard": (0, 5)}
    details = {name: {"rate": rate} | details.get(name, {}) for name in BINS}
    details["yard"] = {"dump": True, "service_time": 4.0} if dump else {"serve": False}
    return site_of(points, "base-a a-b b-c c-d d-yard yard-base a-d", **details)


class Steady:
    """Each place grows by exactly its rate."""

    rounds = None

    def __init__(self, site):
        self.rates = {name: site.places[name].rate for name in site.servable}

    def amounts(self, round):
        return self.rates


def rehearsal(site, capacity, mode="rounds", count=1, told=True, **settings):
    """Unless the base is `told` the rates, it expects next to nothing at first."""
    growth, unrated = Steady(site), {n: replace(p, rate=None) for n, p in site.places.items()}
    site = site if told else replace(site, places=unrated)
    fleet = robots(count, budget=200, capacity=capacity)
    period = 30.0 * (mode == "continuous")
    settings |= {"policy": "auto", "mode": mode, "growth_period": period}
    return Rehearsal(site, fleet, growth=growth, **settings)


def unloaded(fleet):
    query = "SELECT detail FROM incidents WHERE kind = 'unloaded'"
    return [float(amount) for (amount,) in fleet.journal.execute(query)]


def collected(fleet):
    return fleet.journal.execute("SELECT total(amount) FROM observations")[0][0]


@both_modes
@pytest.mark.parametrize("dump", [True, False])
def test_no_robot_carries_more_than_it_can_and_all_that_it_collects_is_unloaded(mode, dump):
    fleet = rehearsal(campus(dump=dump), 25.0, mode)
    fleet.until(lambda: len(unloaded(fleet)) >= 8)
    fleet.act("pause")
    fleet.steps(10)
    assert max(unloaded(fleet)) <= 25
    assert sum(unloaded(fleet)) + fleet.executors["robot1"].load == pytest.approx(collected(fleet))
    assert all(map(fleet.services, BINS))
    assert not fleet.alerts()


def test_a_robot_that_fills_up_early_unloads_and_goes_on_and_later_plans_leave_room():
    fleet = rehearsal(campus(), 25.0, told=False)
    fleet.to_the_end_of(1)
    assert not any(isinstance(step, Unload) for step in fleet.missions_of("robot1")[0].steps)
    assert fleet.served(1).keys() == {*BINS}
    assert unloaded(fleet) == [25.0]
    fleet.to_the_end_of(8)
    late = [seen for seen in fleet.journal.observations_after(0) if seen.round > 5]
    assert late
    assert not any(seen.is_partial for seen in late)


def test_a_part_is_not_taken_for_all_that_grew():
    fleet = rehearsal(
        campus(a={"rate": 30.0}, b={"rate": 1.0}, c={"rate": 1.0}, d={"rate": 1.0}), 20.0
    )
    fleet.to_the_end_of(6)
    seen = [seen for seen in fleet.journal.observations_after(0) if seen.place == "a"]
    assert all(one.is_partial and one.amount <= 20 for one in seen)
    estimate = fleet.planner.estimates.places["a"]
    assert estimate.rate > 20
    assert estimate.backlog(fleet.planner.strategy.moment(fleet.now)) > 0


def test_parts_count_with_the_service_that_finishes_the_place():
    partials = Partials({})
    partials.add("a", Moment(2, 2.0), 8.0)
    estimate = partials.applied_to({"a": Estimate(1.0, 0.0, NEVER)})["a"]
    assert estimate.backlog(Moment(2, 2.0)) > 0
    assert partials.finish("a", 3.0) == 11.0
    assert partials.finish("a", 3.0) == 3.0


def test_a_load_survives_a_restart():
    fleet = rehearsal(campus(), 100.0)
    fleet.to_the_end_of(1)
    fleet.restart_all()
    assert fleet.executors["robot1"].load == 40.0


def test_with_no_dump_passing_the_depot_empties_nothing():
    site = site_of(
        {"base": (0, 0), "a": (4, 0), "b": (-4, 0)},
        "base-a base-b",
        a={"rate": 9.0},
        b={"rate": 9.0},
    )
    fleet = rehearsal(site, 10.0, told=False)
    fleet.to_the_end_of(1)
    assert unloaded(fleet) == [10.0]
    assert collected(fleet) == 10.0


@both_modes
@pytest.mark.parametrize("trouble", ["fails", "is closed"])
def test_a_dump_that_cannot_be_used_is_one_problem_until_it_can(mode, trouble):
    fleet = rehearsal(campus(), 25.0, mode, count=2)
    if trouble == "fails":
        fleet.inject(Mishap.DUMP_FAILS, "yard")
    else:
        assert fleet.act("close", place="yard").ok
    fleet.until(fleet.alerts)
    fleet.steps(600)
    assert [p.code for p in fleet.problems()] == [
        Code.DUMP_FAILS if trouble == "fails" else Code.NO_DUMP
    ]
    assert len(fleet.alerts()) == 1
    assert collected(fleet) == pytest.approx(50.0, abs=1.0)
    fleet.mend(Mishap.DUMP_FAILS)
    fleet.act("open", place="yard")
    fleet.until(lambda: collected(fleet) > 150 and not fleet.problems())


@both_modes
def test_a_small_bin_is_served_before_it_overflows(mode):
    def most_found(holds):
        points = {"base": (0, 0), "a": (4, 0), "b": (8, 0), "far": (-8, 0)}
        details = {"a": {"rate": 10.0}, "b": {"rate": 10.0}, "far": {"rate": 0.5, "holds": holds}}
        site = site_of(points, "base-a a-b base-far", **details)
        period = 10.0 * (mode == "continuous")
        fleet = Timed(site, robots(1, budget=17), Steady(site), mode=mode, growth_period=period)
        fleet.run(1500)
        query = "SELECT amount FROM observations WHERE place = 'far' ORDER BY id"
        return max(amount for (amount,) in fleet.journal.execute(query)[3:])

    assert most_found(2.6) <= 2.6 < most_found(None)


def far_dump(**details):
    points = {"base": (0, 0), "a": (3, 0), "b": (-3, 0), "far": (-18, 0), "yard": (19, 0)}
    details = {name: {"rate": 8.0} | details.get(name, {}) for name in ("a", "b", "far")}
    return site_of(points, "base-a base-b b-far a-yard", yard={"dump": True}, **details)


def test_a_dump_that_the_margin_puts_out_of_reach_is_named():
    site = far_dump()
    fleet = Rehearsal(site, robots(1, budget=40, capacity=25.0), growth=Steady(site), margin=0.1)
    fleet.until(fleet.alerts)
    assert fleet.alerts() == ["Full robots cannot get to a dump"]
    assert fleet.journal.rounds_ended() < 5


@both_modes
def test_others_serve_the_places_of_a_robot_whose_tipper_is_broken(mode):
    fleet = rehearsal(campus(), 25.0, mode, count=2)
    executor = fleet.executors["robot2"]
    broken = BreakableService(executor._equipment.unloader, lambda _: True)
    executor._equipment = replace(executor._equipment, unloader=broken)
    fleet.until(lambda: "robot2 failed there" in "".join(p.advice for p in fleet.problems()))
    before, missed = {place: fleet.services(place) for place in BINS}, len(fleet.misses())
    fleet.until(lambda: all(fleet.services(place) > before[place] + 4 for place in BINS))
    assert len(fleet.misses()) <= missed + len(BINS)


def test_a_full_robot_that_is_carried_home_is_emptied_there():
    fleet = rehearsal(campus(dump=False), 25.0, "continuous")
    fleet.until(lambda: fleet.executors["robot1"].load > 15)
    fleet.act("pause")
    fleet.steps(4)
    fleet.bodies["robot1"].put_down(Pose(0.0, 0.0))
    fleet.steps(20)
    fleet.act("resume")
    before = collected(fleet)
    fleet.until(lambda: collected(fleet) > before + 60)


@both_modes
def test_a_robot_that_measures_nothing_unloads_by_the_rates(mode):
    site, period = campus(), 30.0 * (mode == "continuous")
    fleet = robots(1, budget=200, capacity=60.0, service=Job("visit"))
    fleet = Rehearsal(
        site, fleet, growth=Steady(site), policy="auto", mode=mode, growth_period=period
    )
    fleet.until(lambda: fleet.world.execute("SELECT total(amount) FROM services")[0][0] > 5 * 60)
    assert fleet.supervisor("robot1").beat.cargo.unloadings >= 4


def test_a_new_journal_does_not_count_what_a_robot_unloaded_before():
    fleet = rehearsal(campus(), 25.0)
    fleet.executors["robot1"]._log.cargo = Cargo(0.0, 200.0, 8, "yard")
    fleet.until(lambda: unloaded(fleet))
    assert unloaded(fleet)[0] <= 25


def far_flung(**details):
    """Bins lie hundreds of metres apart, the dump is by the depot, and robots take turns."""
    points = {"base": (0, 0), "yard": (0, 12), "a": (400, 0), "b": (400, 300), "c": (-400, 0)}
    points |= {"d": (-400, 300), "e": (-420, 300)}
    bins = {name: {"rate": 10.0, "service_time": 30.0} | details.get(name, {}) for name in "abcde"}
    yard = {"dump": True, "service_time": 60.0}
    site = site_of(points, "base-yard base-a a-b b-yard base-c c-d d-yard d-e", yard=yard, **bins)
    return narrowed(site, wide="base-yard base-a a-b b-yard base-c c-d d-yard")


def test_a_robot_far_from_the_dump_does_not_keep_others_from_it():
    site = far_flung()
    with Timed(site, robots(2, shift=3000.0, capacity=25.0), Steady(site), policy="auto") as fleet:
        traffic, ahead = fleet.planner.traffic, []

        def watch():
            ways = traffic.interlocking.ways.values()
            ahead.extend(way.metres[way.limit] - way.metres[way.at] for way in ways)

        fleet.run(1500, watch)
        assert 50 < max(ahead) < 100


def test_a_wait_at_the_dump_as_a_long_round_begins_costs_no_stop():
    site = far_flung()
    with Timed(site, robots(3, shift=3000.0, capacity=20.0), Steady(site), policy="auto") as fleet:
        fleet.until(lambda: fleet.planner.rounds.number)
        while fleet.journal.rounds_ended() < 3:
            fleet.run(500)
        assert max(fleet.journal.waits().values()) > 50
        assert not [s for s in fleet.journal.observations_after(0) if not s.was_there]


def test_an_every_is_kept_on_loops_whose_stops_and_dump_are_far_apart():
    site = far_flung(b={"every": 2400.0}, e={"every": 2400.0})
    fleet = robots(2, capacity=12.0)
    with Timed(site, fleet, Steady(site), mode="continuous", growth_period=1800.0) as fleet:
        fleet.run(20_000)
        assert min(map(fleet.services, "abcde")) > 1
        assert max(gaps(fleet, "b") + gaps(fleet, "e")) <= 2400


@pytest.mark.parametrize(("budgets", "served"), [([36], "ad"), ([36, 50], "abcd")])
def test_a_must_visit_that_a_full_robot_drops_is_made_up_within_the_budgets(budgets, served):
    site = campus(**{name: {"must_visit": True} for name in BINS})
    unrated = replace(site, places={n: replace(p, rate=None) for n, p in site.places.items()})
    team = zip(robots(len(budgets), capacity=20.0), budgets, strict=True)
    fleet = Rehearsal(unrated, tuple(replace(r, budget=b) for r, b in team), growth=Steady(site))
    fleet.to_the_end_of(1)
    assert "dropped: the robot is full" in [reason for *_, reason in fleet.misses()]
    assert fleet.served(1).keys() == {*served}
    used = fleet.journal.execute("SELECT used FROM drives ORDER BY robot")
    assert all(metres <= budget for (metres,), budget in zip(used, budgets, strict=True))


def test_a_far_place_that_falls_due_as_the_hours_end_is_served_while_there_is_time():
    site, hours = far_flung(e={"every": 2400.0}), Hours.of(["19:00-20:50"])
    fleet = robots(1, hours=hours, timezone="UTC")
    with Timed(site, fleet, Steady(site), start=EVENING, mode="continuous") as fleet:
        fleet.run(7200)
        assert fleet.services("e") and not fleet.alerts()


def test_a_place_that_cannot_wait_for_a_trip_to_the_dump_is_emptied_as_far_as_fits():
    site = far_flung(d={"every": 2700.0}, e={"every": 2700.0})
    with Timed(site, robots(1, capacity=12.0), Steady(site), mode="continuous") as fleet:
        fleet.run(15_000)
        assert max(gaps(fleet, "d") + gaps(fleet, "e")) <= 2700


def test_a_robot_keeps_the_last_of_its_room_for_a_must_visit():
    points = {"base": (0, 0), "a": (5, 0), "b": (10, 0), "c": (10, 5), "yard": (0, 5)}
    rates = {"a": {"rate": 19.0}, "b": {"rate": 5.0}, "c": {"rate": 0.5, "must_visit": True}}
    site = site_of(points, "base-a a-b b-c c-yard yard-base", yard={"dump": True}, **rates)
    site = replace(site, edges=tuple(replace(edge, one_way=True) for edge in site.edges))
    unrated = replace(site, places={n: replace(p, rate=None) for n, p in site.places.items()})
    fleet = Rehearsal(unrated, robots(1, budget=31, capacity=20.0), growth=Steady(site))
    fleet.to_the_end_of(1)
    assert fleet.misses() == [(1, "b", "dropped: the robot is full")]
