import pytest
from patrols import star

import tocpur_ros
from tocpur_ros import InputError, Robot

ONE = [Robot("one", budget=16)]


def test_every_public_name_exists_and_no_other_is_offered():
    assert all(getattr(tocpur_ros, name) for name in tocpur_ros.__all__)
    assert not hasattr(tocpur_ros, "solve")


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
    ],
)
def test_bad_arguments_raise_an_input_error(fleet, options, message):
    with pytest.raises(InputError, match=message):
        tocpur_ros.plan(star(), fleet, **options)
