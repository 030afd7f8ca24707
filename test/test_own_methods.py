"""A researcher's own policy and solver, in Python and on the command line."""

import json
import math
from types import SimpleNamespace

import pytest
from patrols import STAR, star

import tocpur_ros as tocpur
from tocpur_ros.main import main

FLEET = [tocpur.Robot("ada", budget=16.5)]


def policy(rewards):
    return SimpleNamespace(rewards=rewards)


def solver(solve):
    return SimpleNamespace(solve=solve)


def served(run):
    return [sorted(p for route in each.routes for p in route.serves) for each in run.rounds]


def test_a_policy_is_asked_once_a_round_and_a_max_gap_still_comes_first():
    asked = []
    westward = policy(lambda situation: asked.append(situation) or {"w2": 1})
    run = tocpur.simulate(star(e2={"max_gap": 3}), FLEET, 4, policy=westward, work_limit=1)
    assert ["e2" in places for places in served(run)] == [False, False, True, False]
    assert [(s.round, s.rounds_left) for s in asked] == [(1, 4), (2, 3), (3, 2), (4, 1)]
    assert [s.estimates["e2"].waited for s in asked] == [1, 2, 3, 1]


def test_a_policy_weighs_the_places_of_a_continuous_patrol():
    def visits(favourite):
        weights = policy(lambda s: {p: 30 if p == favourite else 1 for p in s.estimates})
        options = {"mode": "continuous", "duration": "20min", "work_limit": 0.1}
        run = tocpur.simulate(star(), [tocpur.Robot("ada", speed=1)], policy=weights, **options)
        assert 0 < run.idleness.mean < run.idleness.worst < 1200
        return run.idleness.worst

    assert visits("e2") > 1.2 * visits(None)


def test_the_sites_rates_can_be_the_truth_which_the_patrol_is_not_told():
    site, first = star(e1={"rate": 7.0}, e2={"rate": 0.02}, w1={"rate": 0.4}), []
    spy = policy(lambda s: first.append(s.estimates["e1"].rate) or dict.fromkeys(s.estimates, 1))
    run = tocpur.simulate(site, [tocpur.Robot("ada", budget=99)], 30, growth="site", policy=spy)
    assert first[0] == 0.5
    assert run.rates == pytest.approx({"e1": 7, "e2": 0.02, "w1": 0.4, "w2": 0}, abs=0.06)
    with pytest.raises(tocpur.InputError, match="has a `rate`"):
        tocpur.simulate(star(), FLEET, 1, growth="site")


def test_a_solvers_routes_are_driven_as_they_are():
    far_only = solver(lambda problem: {"ada": ["w2"]})
    assert served(tocpur.simulate(star(), FLEET, 2, solver=far_only)) == [["w2"], ["w2"]]
    plan = tocpur.plan(star(e2={"must_visit": True}), FLEET, solver=far_only)
    assert (plan.status, plan.missed, plan.routes[0].length) == ("infeasible", ("e2",), 16)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"policy": policy(lambda _: None)}, "must be a mapping"),
        ({"policy": policy(lambda _: {"e1": math.nan})}, "reward of 'e1'"),
        ({"policy": policy(lambda _: {"e11": 1})}, "'e11' is no place"),
        ({"policy": policy(lambda _: 1 / 0)}, r"ZeroDivisionError.*test_own_methods.py, line \d+"),
        ({"policy": SimpleNamespace}, "an instance"),
        ({"policy": object()}, r"an object with rewards\(situation\)"),
        ({"policy": "absent.py:Mine"}, "no such file"),
        ({"solver": solver(lambda _: [["e1"]])}, "must map robots' names"),
        ({"solver": solver(lambda _: {"bob": []})}, "'bob' is not among"),
        ({"solver": solver(lambda _: {"ada": "e1"})}, "a list of places"),
        ({"solver": solver(lambda _: {"ada": ["base", "e1"]})}, "only the places to serve"),
        ({"solver": solver(lambda _: {"ada": ["e1", "e1"]})}, "served twice"),
        ({"solver": solver(lambda _: {"ada": ["e2", "w1"]})}, "7.5 m over its budget"),
        ({"solver": solver(lambda _: {}), "mode": "continuous"}, "plans rounds"),
        ({"duration": 60}, "either rounds or duration"),
    ],
)
def test_a_mistake_gets_a_clear_error(method, words):
    with pytest.raises(tocpur.InputError, match=words):
        tocpur.simulate(star(), FLEET, 1, **method)


def test_a_solver_cannot_get_past_the_checks_by_changing_its_problem():
    def cheat(problem):
        problem.rewards["base"], problem.spare = 1.0, lambda *_: 0.0
        return {"ada": ["e2", "w2"]}

    with pytest.raises(tocpur.InputError, match="over its budget"):
        tocpur.plan(star(), FLEET, solver=solver(cheat))


def test_a_class_that_prints_spoils_no_json_and_is_never_overwritten(tmp_path, capsys):
    (site := tmp_path / "site.yaml").write_text(STAR)
    source = "class Mine:\n    def rewards(self, s):\n        print('hello')\n        return {}\n"
    (file := tmp_path / "mine.py").write_text(source)
    command = ["simulate", str(site), "--robots", "1", "--budget", "17", "--policy", f"{file}:Mine"]
    assert main([*command, "--rounds", "2", "--json"]) == 0
    out, err = capsys.readouterr()
    assert len(json.loads(out)["rounds"]) == err.count("hello") == 2
    assert main([*command, "--trace", str(file)]) == 2 and file.read_text() == source
    file.write_text("class Mine:\n    def rewards(self, s:\n")
    assert main(command) == 2 and "SyntaxError" in capsys.readouterr().err


def test_fleet_sizes_have_a_bound_that_is_close_where_the_fleet_is_too_small(tmp_path, capsys):
    (site := tmp_path / "site.yaml").write_text(STAR.replace(", must_visit: true", ""))
    sizes = ["--robots", "1", "3", "--budget", "17", "--work-limit", "0.2", "--json"]
    assert main(["simulate", str(site), *sizes]) == 0
    one, three = json.loads(capsys.readouterr().out)["sizes"]
    assert 0.8 * one["cost"] < one["bound"] <= one["cost"]
    assert three["bound"] == three["cost"] == 0
