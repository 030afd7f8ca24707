"""`tocpur simulate --fleet FILE --robots 1 2 3 --duration D`, and its fixed route."""

import json
from itertools import combinations

import pytest
from patrols import STAR

from tocpur_ros import InputError, load_fleet, load_site, resources
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.main import main
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.fixed_route import FixedRouteFleet
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import RecordedGrowth
from tocpur_ros.sim.simulation import simulate
from tocpur_ros.sim.sizing import resized
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.occupancy import FREE, load_map
from tocpur_ros.site.walks import distance

BINS = (
    STAR.replace("must_visit: true", "every: 1h")
    .replace("}", ", holds: 10, service_time: 240}")
    .replace("base: {x: 0, y: 0, holds: 10, service_time: 240}", "base: {x: 0, y: 0}")
    .replace("edges:", "  yard: {x: 0, y: -2, dump: true}\nedges:\n  - [base, yard]")
)
RATES = {"east1": 1, "east2": 1, "north1": 1, "north2": 1, "west1": 1, "west2": 30}


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.yaml").write_text(BINS)
    return load_site(tmp_path / "site.yaml")


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_each_size_of_the_users_fleet_stands_beside_a_fixed_route(
    site, tmp_path, monkeypatch, capsys, mode
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fleet.yaml").write_text(
        "robots:\n  ada: {shift: 700, speed: 0.2, capacity: 60, dock: [1, -1, 0]}\n"
    )
    (tmp_path / "g.csv").write_text(f"{','.join(RATES)}\n{','.join(map(str, RATES.values()))}\n")
    line = f"simulate site.yaml --fleet fleet.yaml --robots 1 2 --mode {mode} --growth g.csv"
    line += " --work-limit 0.02 --duration"
    assert main(f"{line} 8h --json".split()) == 0
    one, two = json.loads(capsys.readouterr().out)["sizes"]
    assert two["overflow_hours"] < one["overflow_hours"] < one["fixed_route"]["overflow_hours"]
    for small, large in ((one, two), (one["fixed_route"], two["fixed_route"])):
        assert large["mean_backlog"] < small["mean_backlog"]
        assert 0 < small["kilometres"] < large["kilometres"] < 2 * 8 * 3.6 * 0.2
        assert large["every_met"] == 1
    assert main(f"{line} 20min --picture sizes.svg".split()) == 0
    for text in (capsys.readouterr().out, (tmp_path / "sizes.svg").read_text()):
        assert all(word in text for word in ("fixed route", "(km)", "(place-hours)", "met"))


def test_a_first_round_that_begins_at_once_leaves_no_wild_rates(site):
    growth = ClockGrowth.of(RecordedGrowth({p: [r] for p, r in RATES.items()}, 1), 3600, None)
    patrol, solver = PatrolSettings(growth_period=3600), SolverSettings(work_limit=0.02)
    scenario = Scenario(site, (Robot("ada", shift=1200, capacity=60),), growth, patrol, solver)
    result = simulate(scenario, None, len, duration=2400)
    assert result.rounds and max(result.rates.values()) < 2 * RATES["west2"]


def fixed_route(site, robot, mode, rates, hours=4):
    growth = ClockGrowth.of(RecordedGrowth({p: [rate] for p, rate in rates.items()}, 1), 3600, None)
    patrol = PatrolSettings(growth_period=3600, mode=mode)
    scenario = Scenario(site, (robot,), growth, patrol, SolverSettings(work_limit=0.02))
    rounds = simulate(scenario, None, len, duration=hours * 3600, kind=FixedRouteFleet).rounds
    return [place for result in rounds for route in result.routes for place in route.serves]


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_the_fixed_route_serves_all_in_turn_whatever_grows_or_is_due(tmp_path, mode):
    (tmp_path / "site.yaml").write_text(BINS.replace("1h", "10min"))
    site, robot = load_site(tmp_path / "site.yaml"), Robot("ada", shift=1200)
    served = fixed_route(site, robot, mode, RATES)
    assert served == fixed_route(site, robot, mode, RATES | {"west2": 0, "north1": 99})
    assert len(served) > 24 and set(served[:6]) == RATES.keys()
    assert served[6:] == served[:-6]


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_the_fixed_route_unloads_and_goes_on(site, mode):
    served = fixed_route(site, Robot("ada", shift=1200, capacity=20), mode, RATES)
    assert all(served[-12:].count(place) for place in RATES)


def test_short_rounds_before_closing_time_starve_no_far_place(site, tmp_path):
    (tmp_path / "fleet.yaml").write_text("hours: 08:00-08:20\nrobots:\n  ada: {shift: 1200}\n")
    (robot,) = load_fleet(tmp_path / "fleet.yaml", site)
    served = fixed_route(site, robot, "rounds", RATES, hours=8 * 24)
    assert min(map(served.count, RATES)) >= 2


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_the_benchmark_sizes_bins_by_the_fixed_route(site, tmp_path, monkeypatch, capsys, mode):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(BINS.replace(", every: 1h", "").replace("240", "1200"))
    (tmp_path / "g.csv").write_text("a,b,c,d,e,f\n10,10,10,10,10,300\n")
    line = f"bench overflow site.yaml g.csv --robots 1 --budget 16 --mode {mode} --days 1 --deals 1"
    assert main(f"{line} --work-limit 0.02 --json".split()) == 0
    (deal,) = json.loads(capsys.readouterr().out)["deals"]
    assert deal["fixed_route"]["overflow_share"] == pytest.approx(0.1, abs=0.001)
    assert deal["ours"]["overflow_share"] < 0.1


def test_further_robots_are_like_the_last_with_names_and_docks_of_their_own():
    site = load_site(resources.example_site())
    fleet = load_fleet(resources.share_folder() / "config" / "fleet_batteries.yaml", site)
    larger, grid = resized(fleet, 6, site), load_map(site.map)
    assert (resized(fleet, 2, site), larger[:3]) == (fleet[:2], fleet)
    assert len({robot.name for robot in larger}) == 6
    assert {robot.battery for robot in larger[2:]} == {fleet[-1].battery}
    assert all(distance(a.dock, b.dock) > 0.5 for a, b in combinations(larger, 2))
    assert all(grid.at(robot.dock.x, robot.dock.y) == FREE for robot in larger)
    with pytest.raises(InputError, match="no room for 100 docks"):
        resized(fleet, 100, site)
