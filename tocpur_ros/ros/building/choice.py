"""A real robot's `Building`: for each door and lift, the user's class or else Open-RMF."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from rclpy.node import Node

from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Car
from tocpur_ros.ros.building.hosted import HostedPassage
from tocpur_ros.ros.building.rmf import RmfDoors, RmfLifts
from tocpur_ros.ros.names import absolute
from tocpur_ros.site.fleet import Passage, Robot
from tocpur_ros.site.model import Site


class RealBuilding:
    """Passes each call to whatever works that door or lift."""

    def __init__(
        self, node: Node, site: Site, robot: Robot, namespace: str, held: Collection[Passage] = ()
    ) -> None:
        """`namespace` is Open-RMF's. What is `held` from before may have left the site since.

        Raises InputError for a class that cannot be used, or if Open-RMF's messages are missing.
        """
        own = {
            passage: HostedPassage(passage, job, robot.name, node.get_namespace())
            for passage, job in robot.passages.items()
        }
        for example in {(p.kind, robot.passages[p].python_class): own[p] for p in own}.values():
            example.require_usable()
        self._clients: dict[Passage, Any] = dict(own)
        in_use = [p for p in dict.fromkeys(site.passages.values()) if p not in own]
        for kind, client in (("door", RmfDoors), ("lift", RmfLifts)):
            passages = [p for p in (*in_use, *held) if p.kind == kind and p not in own]
            if not passages:
                continue
            try:
                made = client(node, robot.name, absolute(namespace), {p.name for p in passages})
                self._clients |= dict.fromkeys(passages, made)
            except ImportError as error:
                if passages[0] in in_use:
                    raise InputError(
                        f"The {passages[0]} is worked through Open-RMF, and {error.name} is "
                        f"missing. Run: sudo apt install ros-$ROS_DISTRO-rmf-{kind}-msgs. Or give "
                        f"it a class of your own, under `{kind}s` in the fleet file."
                    ) from error

    def open_door(self, door: str) -> bool:
        client = self._clients.get(Passage("door", door))
        return client is not None and client.open_door(door)

    def call_lift(self, lift: str, floor: str) -> Car | None:
        client = self._clients.get(Passage("lift", lift))
        return client and client.call_lift(lift, floor)

    def release(self, passage: Passage) -> bool:
        return passage not in self._clients or self._clients[passage].release(passage.name)

    def trouble(self, passage: Passage) -> str:
        return self._clients[passage].trouble(passage.name) if passage in self._clients else ""
