"""A simulation's doors and lifts, behind Open-RMF's own supervisors."""

from __future__ import annotations

import pickle
import sys
from pathlib import Path

from launch import Action
from launch.actions import ExecuteProcess
from launch_ros.actions import Node

from tocpur_ros.ros.launching.storeys import Storeys
from tocpur_ros.ros.launching.supervision import require, watched
from tocpur_ros.site.model import Site

NAMESPACE = "/simulated_building"  # so that no real door on the same ROS domain obeys
SUPERVISORS = "rmf_fleet_adapter"
NODE = "tocpur_ros.ros.nodes.building"


def building_actions(site: Site, storeys: Storeys | None, folder: Path) -> list[Action]:
    """`storeys` are in Gazebo. Without them, the doors and lifts only take their time."""
    kinds = sorted({passage.kind for passage in site.passages.values()})
    if not kinds:
        return []
    require("Simulating doors and lifts with Nav2", [SUPERVISORS, "rmf_door_msgs", "rmf_lift_msgs"])
    plan = folder / "building.pickle"
    plan.write_bytes(pickle.dumps((site, storeys)))
    building = ExecuteProcess(
        cmd=[sys.executable, "-m", NODE, str(plan), "--ros-args", "-r", f"__ns:={NAMESPACE}"],
        name="building",
        output="both",
        on_exit=watched("The simulated building", vital=True),
    )
    supervisors = (
        Node(
            package=SUPERVISORS,
            executable=f"{kind}_supervisor",
            namespace=NAMESPACE,
            output={"both": "log"},
            on_exit=watched(f"Open-RMF's {kind} supervisor"),
        )
        for kind in kinds
    )
    return [building, *supervisors]
