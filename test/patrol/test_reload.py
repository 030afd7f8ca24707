"""A reload, as the state machines see it. `test/nodes/test_reload_nodes.py` has the processes."""

from dataclasses import replace

from patrols import Rehearsal, both_modes, ring, robots, site_of, star

from tocpur_ros.errors import InputError
from tocpur_ros.mission.codes import Activity, Result
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.faults.reloading import ReloadingFleet
from tocpur_ros.sim.growth import make_growth

POINTS = {"base": (0, 0), "a": (6, 0), "b": (7, 7), "c": (0, 6), "new": (-4, 6)}
EDITED = site_of(POINTS, "base-a b-c c-base c-new")  # b moves; far and the edge a-b go


class Edited(Rehearsal, ReloadingFleet):
    def __init__(self, site, fleet, mode):
        super().__init__(site, fleet, mode=mode, policy="auto")

    def reload(self, site=None, fleet=None):
        site, fleet = site or self.scenario.site, fleet or self.scenario.fleet
        growth = make_growth("paper", site, 1)
        self.scenario = replace(self.scenario, site=site, fleet=fleet, growth=growth)
        self.planner.check_files, before = lambda: fleet, self.planner
        assert self.act("reload").ok
        self.until(lambda: self.planner is not before)


@both_modes
def test_a_robot_finishes_its_job_and_the_patrol_goes_on_with_no_problem(mode):
    with Edited(ring(a={"service_time": 20.0}), robots(2, budget=70.0), mode=mode) as fleet:
        serving = (Activity.SERVING, "a")
        fleet.until(lambda: any(e.activity == serving for e in fleet.executors.values()))
        before = fleet.services("a")
        fleet.reload(EDITED)
        assert fleet.services("a") == before + 1
        fleet.until(lambda: fleet.services("new") > 2)
        assert fleet.misses() == [] and fleet.recorded() == [] and fleet.levels() == {"ok"}


@both_modes
def test_a_robot_on_a_deleted_edge_goes_on_and_a_closure_stays(mode):
    with Edited(ring(), robots(1, budget=70.0), mode=mode) as fleet:
        body = fleet.bodies["robot1"]
        fleet.until(lambda: body.pose().x == 6 and 1 < body.pose().y < 3)
        assert fleet.act("close", place="a", lasting="1h").ok
        fleet.reload(EDITED)
        before = fleet.services("a")
        fleet.until(lambda: fleet.services("new") > 2)
        assert fleet.services("a") == before and fleet.alerts() == []
        assert [closure.place for closure in fleet.planner.closures.all] == ["a"]


@both_modes
def test_a_robot_that_is_out_of_contact_holds_nobody_up_and_loses_nothing(mode):
    with Edited(ring(), robots(2, budget=40.0), mode=mode) as fleet:
        name = fleet.owner("far")
        mission = fleet.mission(name)
        fleet.inject(Mishap.SPLIT, name)
        fleet.reload(EDITED)
        fleet.until(lambda: fleet.services("new") > 1)
        fleet.mend(Mishap.SPLIT)
        fleet.until(lambda: not fleet.problems())
        assert fleet.journal.reported_by(mission) and "far" in fleet.journal.reported_by(mission)
        since = fleet.journal.last_observation()
        fleet.until(lambda: any(o.robot == name for o in fleet.journal.observations_after(since)))
        assert {o.result for o in fleet.journal.observations_after(0)} == {Result.SERVED}


@both_modes
def test_a_removed_robot_goes_home_first_and_an_added_one_joins(mode):
    one, two, three = robots(3, budget=17.0)
    with Edited(star(), (one, two), mode=mode) as fleet:
        fleet.until(lambda: abs(fleet.bodies["robot2"].pose().x) > 4)
        fleet.reload(fleet=(one,))
        assert fleet.bodies["robot2"].true_point == (0, 0)
        fleet.memories["robot3"] = fleet.make_memory(None)
        fleet.start_executor(three)
        fleet.reload(fleet=(one, three))
        fleet.until(lambda: any(o.robot == "robot3" for o in fleet.journal.observations_after(0)))
        assert fleet.alerts() == []


@both_modes
def test_a_pause_outlasts_a_reload_and_a_faulty_file_stops_nobody(mode):
    def faulty():
        raise InputError("site.yaml, line 3: x is missing.")

    with Edited(ring(), robots(1, budget=70.0), mode=mode) as fleet:
        fleet.owner("far")
        fleet.planner.check_files, mission = faulty, fleet.mission("robot1")
        assert fleet.act("reload") == (
            False,
            "Nothing was changed. site.yaml, line 3: x is missing.",
        )
        assert fleet.mission("robot1") == mission and not fleet.planner.is_winding_up
        fleet.act("pause")
        fleet.reload(EDITED)
        point = fleet.bodies["robot1"].true_point
        fleet.steps(30)
        assert fleet.bodies["robot1"].true_point == point
        fleet.act("resume")
        fleet.until(lambda: fleet.services("new"))
