"""Real rviz, judged by what is on the screen: it reports its displays' status nowhere else."""

import os
from pathlib import Path

import numpy as np
from launch_testing.markers import keep_alive
from PIL import ImageGrab

from launching.scenario import Scenario, describe
from launching.witness import fleet_launch
from tocpur_ros.ros.display.markers import ROBOT_COLOURS

DISPLAY_LIST = np.s_[85:300, :340]
VIEW = np.s_[65:915, 370:]
WALL_GREY = (0.3, 0.3, 0.3)
HEALTHY_BLUE = (40 / 255, 120 / 255, 197 / 255)


@keep_alive
def generate_test_description():
    Path("slow.yaml").write_text("/**: {ros__parameters: {speedup: 10}}")
    return describe(fleet_launch(sim="builtin", rviz=True, params_file="slow.yaml"))


def screen():
    return np.asarray(ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).convert("RGB")) / 255


def count(pixels, colour):
    return int((np.abs(pixels - colour).max(axis=2) < 0.03).sum())


class TestRviz(Scenario):
    def test_shows_the_map_and_every_route_with_no_display_in_error(self):
        def all_drawn():
            view = screen()[VIEW]
            return all(count(view, colour) > 2000 for colour in (WALL_GREY, *ROBOT_COLOURS[:3]))

        def no_warning():
            names = screen()[DISPLAY_LIST]
            red, _, blue = np.moveaxis(names[:, 45:165], 2, 0)  # past the icons
            # A display's name is blue when it is well, and else red or amber.
            return count(names, HEALTHY_BLUE) > 20 and (red - blue > 0.5).sum() < 20

        self.graph.until(all_drawn, 240)
        self.graph.throughout(no_warning, 10)
