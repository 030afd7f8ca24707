import json
from dataclasses import replace

import numpy as np
import pytest
from learning_cases import star
from PIL import Image

from tocpur_ros.bench.learning import command as learning
from tocpur_ros.bench.learning.building import run_deal
from tocpur_ros.bench.learning.loop import RoundPlanner, patrol, served
from tocpur_ros.bench.learning.visits import gaps_between_visits, run_building
from tocpur_ros.bench.paper import command as paper
from tocpur_ros.bench.paper.graphs import RECIPES, Case, generate, in_reach
from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.learning.policy import make_estimator
from tocpur_ros.main import main
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.report.fleet_sizes import Panel, draw_fleet_sizes
from tocpur_ros.site.model import Edge
from tocpur_ros.site.reading.fleet_file import uniform_fleet
from tocpur_ros.site.reading.site_file import write_site


def one_place_a_round(site):
    return RoundPlanner(site, uniform_fleet(1, 2.0), SolverSettings(work_limit=1.0))


@pytest.mark.parametrize("policy", POLICIES)
def test_the_estimator_never_sees_a_backlog_that_no_robot_observed(policy):
    site = star(["a", "b", "far"])
    site = replace(site, edges=(*site.edges[:2], Edge("depot", "far", 50.0)))
    runs = []
    for hidden in (0.0, 1000.0):
        estimator = make_estimator(policy, site)
        amounts = [{"a": 1.0, "b": 0.6, "far": hidden}] * 8
        played = list(patrol(one_place_a_round(site), policy, estimator, amounts))
        runs.append(([served(r.plan) for r in played], estimator.estimates(), played[-1].cost))
    assert runs[0][:2] == runs[1][:2]
    assert runs[1][2] == pytest.approx(runs[0][2] + 8000.0)


def test_the_cost_is_the_backlog_left_after_each_round():
    site = star("ab", rate={"a": 3.0, "b": 2.0})
    amounts = [{"a": 3.0, "b": 2.0}] * 4
    played = patrol(one_place_a_round(site), "paper", make_estimator("paper", site), amounts)
    assert [r.cost for r in played] == [2.0, 3.0, 2.0, 3.0]


def test_a_plan_is_reused_only_where_it_is_still_the_best():
    reusing = replace(one_place_a_round(star("ab")), reuses=True)

    def planner(rewards):
        return reusing.plan(replace(reusing.problem, rewards=rewards))

    assert planner({"a": 1.0, "b": 0.0}) is planner({"a": 5.0, "b": 0.0})
    assert served(planner({"a": 2.0, "b": 1.0})) == ["a"]
    assert served(planner({"a": 1.0, "b": 2.0})) == ["b"]


@pytest.mark.parametrize(("kind", "half_side", "degree"), [("script", 10, 2), ("text", 5, 3)])
def test_generated_graphs_follow_the_recipe(kind, half_side, degree):
    cases = [generate(RECIPES[kind], seed) for seed in range(60)]
    assert {len(case.site.places) for case in cases} == {10, 12, 14, 16, 18, 20}
    assert {len(case.fleet) for case in cases} == {2, 3, 4, 5}
    assert min(d for case in cases for _, d in case.site.graph.out_degree) == degree
    widest = max(abs(place.x) for case in cases for place in case.site.places.values())
    assert 0.95 * half_side < widest <= half_side
    for case in cases:
        budget = case.fleet[0].budget
        reachable = in_reach(case.site, budget)
        assert 20 <= budget <= 20 + 2 * len(case.site.places)
        assert case.site.must_visits <= set(reachable)
        assert 1 <= len(case.site.must_visits) <= min(3, len(case.fleet))
        assert list(case.rates) == (reachable if kind == "script" else list(case.site.servable))
        assert all(place.rate is None for place in case.site.places.values())


def test_the_papers_experiment_runs_on_a_folder_of_sites(tmp_path, capsys):
    # At a dead end two edges deep, a must-visit is beyond TOP, which repeats no place.
    for name, must_visit in (("open", {}), ("also", {}), ("dead_end", {"b": True})):
        site = star("ab", rate={"a": 0.5, "b": 0.5}, must_visit=must_visit)
        site = replace(site, edges=(site.edges[0], Edge("a", "b", 1.0)))
        write_site(site, tmp_path / f"{name}.yaml")
    (tmp_path / "optima.csv").write_text("graph,robots,budget\nopen,1,4\nalso,1,4\ndead_end,1,4\n")
    assert main(["bench", "paper", str(tmp_path), "--out", str(tmp_path / "out"), "--json"]) == 0
    last = json.loads(capsys.readouterr().out)["horizons"][-1]
    assert last["failures"] == {"TOCP": 0, "Greedy": 0, "TOP": 1}
    assert last["cost"] == pytest.approx({"TOCP": 0, "Greedy": 0, "TOP": 0.5 * 55}, rel=0.2)
    assert last["tests"]["TOP"]["paired"]["t"] > 0
    assert last["tests"]["Greedy"]["paired"] == {"t": None, "p": None}
    assert len(list((tmp_path / "out").glob("*.png"))) == 2


def test_a_folder_without_fleets_is_refused(tmp_path, capsys):
    assert main(["bench", "paper", str(tmp_path)]) == 2
    assert "optima.csv" in capsys.readouterr().err


def test_means_leave_out_the_graphs_on_which_a_method_fails():
    trials = [paper.run_trial(generate(RECIPES["script"], seed)) for seed in range(1, 7)]
    solved = [trial for trial in trials if not trial.failed("TOP", 4)]
    assert 0 < len(solved) < len(trials)
    expected = np.mean([sum(r.cost for r in trial.rounds["TOP"][:4]) for trial in solved])
    assert paper.summarise(trials, 4)["cost"]["TOP"] == pytest.approx(expected)


def test_auto_lies_between_the_true_rates_and_the_baselines(tmp_path):
    (tmp_path / "bins.csv").write_text("day,17,18\n" + "1,0,9\n" + "2,1,9\n" * 19)
    columns = learning.read_columns(tmp_path / "bins.csv")
    assert list(columns) == ["17", "18"]
    rates = {"a": 0.1, "b": 0.9, "c": 0.15, "d": 0.2}
    costs = learning.run_case(Case(star(rates), uniform_fleet(1, 2.0), rates, 1), columns)
    assert list(costs) == ["steady", "bursty", "shuffled", "recorded"]
    assert costs["shuffled"]["auto"] < min(
        costs["shuffled"]["all alike"], 1.05 * costs["shuffled"]["true rates"]
    )
    assert costs["bursty"]["auto"] < 0.5 * costs["bursty"]["paper"]


def test_on_a_building_learning_pays_only_where_rates_differ(tmp_path):
    write_site(star("abcd"), tmp_path / "star.yaml")
    tables = {"even": {"w": [1.0]}, "uneven": {"w": [50.0], "x": [1.0], "y": [1.0], "z": [1.0]}}
    costs = run_deal(tmp_path / "star.yaml", tables, robots=1, rounds=30, seed=0)
    assert costs["even"]["auto"] == pytest.approx(costs["even"]["all alike"], rel=0.02)
    assert costs["uneven"]["auto"] < 0.7 * costs["uneven"]["all alike"]


def test_a_ratio_has_an_interval_from_paired_graphs():
    theirs = np.array([0.0, 1.0, 10.0, 100.0])
    assert learning.ratio(theirs / 2, theirs) == {"ratio": 0.5, "low": 0.5, "high": 0.5}
    assert learning.ratio(theirs, 0 * theirs) is None


def test_a_place_never_visited_waits_the_whole_run():
    assert gaps_between_visits([["a"], ["a"], ["a"]], "ab") == {"mean": 2.5, "worst": 4}


def test_three_robots_serve_six_dead_ends_every_other_round(tmp_path):
    write_site(star("abcdef"), tmp_path / "star.yaml")
    result = run_building(tmp_path / "star.yaml", rounds=6)
    assert [gaps["worst"] for gaps in result["gaps"].values()] == [2, 2, 2]


def test_fleet_sizes_are_drawn_or_the_path_is_refused(tmp_path):
    sizes = [1, 2, 3], [Panel("cost", {"ours": [1234.5, 80.25, 0.0]})]
    draw_fleet_sizes(*sizes, tmp_path / "sizes.png")
    assert (np.asarray(Image.open(tmp_path / "sizes.png")) == (0, 114, 178, 255)).all(axis=2).any()
    for name in ("sizes.docx", "sizes.png/sizes.png"):
        with pytest.raises(InputError, match=name):
            draw_fleet_sizes(*sizes, tmp_path / name)
