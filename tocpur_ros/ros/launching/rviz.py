"""rviz with the shipped configuration, its view fitted to the site."""

from __future__ import annotations

from pathlib import Path

import yaml
from launch import Action
from launch_ros.actions import Node

from tocpur_ros.errors import InputError
from tocpur_ros.ros.display.rviz_config import fitted_config
from tocpur_ros.ros.launching.options import Options, has_display
from tocpur_ros.ros.launching.supervision import is_installed, require
from tocpur_ros.ros.security import enclaves
from tocpur_ros.site.model import Site

OWN_FRAMES = [("/tf", "/tocpur/tf"), ("/tf_static", "/tocpur/tf_static")]


def rviz_actions(options: Options, site: Site, folder: Path) -> list[Action]:
    """The actions that start rviz; none if it is not wanted."""
    if options.rviz is False or (options.rviz is None and not is_installed("rviz2")):
        return []
    require("rviz:=true", ["rviz2", "tf2_ros"])
    if not has_display():
        raise InputError("rviz:=true needs a display. Leave it out, or set DISPLAY.")
    path = folder / "fleet.rviz"
    path.write_text(yaml.safe_dump(fitted_config(site)), encoding="utf-8")
    # No TF tree spans the fleet, and rviz complains until some transform names its fixed frame.
    anchor = ["--frame-id", site.frame, "--child-frame-id", "tocpur"]
    return [
        Node(
            package=package,
            executable=executable,
            arguments=arguments,
            remappings=OWN_FRAMES,
            additional_env=enclaves.entering(enclaves.OPERATOR),
            output={"both": "log"},
        )
        for package, executable, arguments in (
            ("rviz2", "rviz2", ["-d", str(path)]),
            ("tf2_ros", "static_transform_publisher", anchor),
        )
    ]
