import math
from dataclasses import astuple

import pytest

from tocpur_ros.ros.nav2.initial_pose import LOCALISER_PATIENCE, InitialPose
from tocpur_ros.site.fleet import Pose

DOCK = Pose(1.0, 2.0, math.pi / 2)
ON_THE_DOCK, UNDOCKED = Pose(5.0, 5.0, 0.0), Pose(4.6, 5.0, math.pi)  # by odometry


class Localising:
    def __init__(self):
        self.offers, self.now = InitialPose(lambda: DOCK), 0.0

    def stand(self, odometry, *, is_localised):
        """The offers in a stay that is long enough for one."""
        made = []
        for _ in range(4):
            self.now += 0.4 * LOCALISER_PATIENCE
            made.append(self.offers.offer(odometry, self.now, is_localised=is_localised))
        return [astuple(pose) for pose in made if pose]


def test_an_offer_that_is_taken_up_on_the_spot_is_the_last():
    robot = Localising()
    assert robot.stand(ON_THE_DOCK, is_localised=False) == [astuple(DOCK)]
    assert not robot.stand(ON_THE_DOCK, is_localised=True) and not robot.offers.is_in_doubt
    assert not robot.stand(UNDOCKED, is_localised=True) and not robot.offers.is_in_doubt


def test_a_localised_robot_gets_no_offer():
    robot = Localising()
    assert not robot.stand(ON_THE_DOCK, is_localised=True)
    assert not robot.stand(UNDOCKED, is_localised=True)


@pytest.mark.parametrize("taken_up_while_undocking", [False, True])
def test_a_robot_that_has_undocked_blind_is_offered_where_it_now_stands(taken_up_while_undocking):
    robot = Localising()
    robot.stand(ON_THE_DOCK, is_localised=False)
    offers = robot.stand(UNDOCKED, is_localised=taken_up_while_undocking)
    assert offers == [pytest.approx((1.0, 1.6, -math.pi / 2, None))]
    assert robot.offers.is_in_doubt is taken_up_while_undocking
    assert not robot.stand(UNDOCKED, is_localised=True) and not robot.offers.is_in_doubt
