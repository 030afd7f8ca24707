import math

import numpy as np
import pytest
from patrols import star

import tocpur_ros
from tocpur_ros import InputError, Robot

ONE = [Robot("one", budget=16)]


def test_every_public_name_exists_and_no_other_is_offered():
    assert all(getattr(tocpur_ros, name) for name in tocpur_ros.__all__)
    assert not hasattr(tocpur_ros, "solve")


def test_own_loads_must_fit_the_capacity():
    fleet = [tocpur_ros.Robot("r", budget=100, capacity=5)]
    rewards, loads = {"w2": 3, "e1": 2, "e2": 2}, {"w2": 4, "e1": 2, "e2": 3}
    plan = tocpur_ros.plan(star(), fleet, rewards=rewards, loads=loads)
    assert (plan.status, plan.reward, plan.routes[0].serves) == ("optimal", 4, ("e1", "e2"))


def test_own_rewards_decide_the_plan():
    plan = tocpur_ros.plan(star(), ONE, rewards={"w2": 3.0, "e1": 1.0, "e2": 1.0})
    assert (plan.status, plan.reward, plan.routes[0].serves) == ("optimal", 3.0, ("w1", "w2"))


def test_a_simulation_repeats_with_its_seed():
    first, again, other = (tocpur_ros.simulate(star(), ONE, 3, seed=seed) for seed in (1, 1, 2))
    assert first == again and first.cost != other.cost


@pytest.mark.parametrize(
    ("fleet", "options", "message"),
    [
        ([], {}, "one robot or more"),
        ("fleet.yaml", {}, "list of robots"),
        (ONE * 2, {}, "name of its own"),
        ([Robot("one")], {}, "budget or a shift"),
        ([Robot("one", budget=9, start="roof")], {}, "roof"),
        (ONE, {"rewards": {"base": 1}}, "no place to serve"),
        (ONE, {"rewards": {"e1": float("nan")}}, "0 or more"),
        (ONE, {"solver": "best"}, "one of auto"),
        (ONE, {"time_limit": 0}, "above 0"),
        (None, {}, "list of robots"),
        (["one"], {}, "a Robot"),
        ([Robot("one", budget="15")], {}, "budget of robot 'one' must be a number"),
        ([Robot("one", shift=math.nan)], {}, "shift of robot 'one'"),
        ([Robot("one", budget=9, speed=None)], {}, "speed of robot 'one'"),
        ([Robot(["one"], budget=9)], {}, "name must be"),
        (ONE, {"loads": {"e1": -1}}, "load of 'e1' must be a number of 0 or more"),
        ([tocpur_ros.Robot("r", 4, capacity=0)], {}, "capacity of robot 'r' must be"),
        (ONE, {"rewards": ["e1"]}, "mapping from places"),
        (ONE, {"rewards": {"e1": "1"}}, "reward of 'e1'"),
        (ONE, {"solver": ["auto"]}, "one of auto"),
        (ONE, {"time_limit": None}, "time_limit must be"),
        (ONE, {"work_limit": 10**400}, "work_limit must be"),
        (ONE, {"seed": 1.5}, "seed must be a whole number"),
    ],
)
def test_bad_arguments_raise_an_input_error(fleet, options, message):
    with pytest.raises(InputError, match=message):
        tocpur_ros.plan(star(), fleet, **options)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("rounds", rounds) for rounds in (math.nan, math.inf, 0, 2.5, "3", None)),
        ("policy", None),
        ("growth", 3),
        ("growth", "absent.csv"),
        ("state", 3),
    ],
)
def test_a_simulations_bad_argument_is_named(name, value):
    with pytest.raises(InputError, match=f"(?i){name}"):
        tocpur_ros.simulate(star(), ONE, **{"rounds": 1, name: value})


@pytest.mark.parametrize("path", [None, 3, "a\0b"])
def test_a_path_must_be_one(path):
    with pytest.raises(InputError, match="path must be"):
        tocpur_ros.load_site(path)
    with pytest.raises(InputError, match="path must be"):
        tocpur_ros.load_fleet(path, star())


def test_numpys_numbers_do_what_pythons_do():
    fleet = [Robot("one", budget=np.int64(16), speed=np.float32(0.25))]
    run = tocpur_ros.simulate(star(), fleet, np.int64(2), seed=np.int64(1))
    assert run == tocpur_ros.simulate(star(), ONE, 2, seed=1)
    options = {"rewards": {np.str_("w2"): np.float32(3)}, "time_limit": np.float32(5)}
    assert tocpur_ros.plan(star(), fleet, seed=np.uint8(1), **options).reward == 3
