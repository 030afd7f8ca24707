"""A site made from a map, whose edges are nearly taut, and a fleet with no docks."""

from dataclasses import replace
from pathlib import Path

from launch_testing.markers import keep_alive

from launching.scenario import Scenario, describe
from launching.witness import SITE, Witness, fleet_launch
from tocpur_ros.main import main
from tocpur_ros.ros.launching.docks import with_docks
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.reading.fleet_file import uniform_fleet, write_fleet
from tocpur_ros.site.reading.loading import load_site

FLEET = tuple(replace(robot, speed=0.5) for robot in uniform_fleet(3, 40))


@keep_alive
def generate_test_description():
    assert main(["site", "from-map", str(SITE.map), "--out", "site.yaml"]) == 0
    write_fleet(FLEET, Path("fleet.yaml"))
    return describe(fleet_launch(sim="loopback", site="site.yaml", fleet="fleet.yaml", rounds=2))


class TestOwnSite(Scenario):
    def test_robots_patrol_from_docks_that_were_found_for_them(self, patrol):
        site = load_site(Path("site.yaml"))
        witness = Witness(
            self.graph, with_docks(FLEET, site, {None: load_map(site.map)}), site=site
        )
        self.await_clean_end(patrol, 900)
        self.check_patrol(witness, rounds=2)
