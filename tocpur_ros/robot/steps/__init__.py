"""The active form of each kind of step, one in each file."""

from tocpur_ros.mission.steps import Dock, Drive, Serve, Unload, Wait
from tocpur_ros.robot.itinerary import EarlyUnload, StepAside, ToADump
from tocpur_ros.robot.steps.dock import Parking
from tocpur_ros.robot.steps.drive import Driving
from tocpur_ros.robot.steps.serve import Serving
from tocpur_ros.robot.steps.step import ActiveStep
from tocpur_ros.robot.steps.unload import Unloading
from tocpur_ros.robot.steps.wait import Waiting

ACTIVE_FORMS: dict[type, type[ActiveStep]] = {
    Wait: Waiting,
    Drive: Driving,
    StepAside: Driving,
    ToADump: Driving,
    Serve: Serving,
    Unload: Unloading,
    EarlyUnload: Unloading,
    Dock: Parking,
}
