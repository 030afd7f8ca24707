"""The part of a shell's environment that a service needs in order to run ROS as the shell does."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Mapping

CARRIED = re.compile(
    r"(ROS|RMW|RCL|RCUTILS|AMENT|FASTRTPS|FASTDDS|CYCLONEDDS|ZENOH|GZ)_\w+"
    r"|PATH|PYTHONPATH|LD_LIBRARY_PATH|LANG|LC_ALL|LC_CTYPE|TZ",
    re.ASCII,
)
OUR_SECRETS = re.compile(r"TOCPUR_\w*(TOKEN|URL)")
SECRET_NAME = re.compile(r"TOKEN|SECRET|PASSWORD|KEY$")
SECRET_VALUE = re.compile(r"password|://[^/\s]*@", re.IGNORECASE)  # as a middleware's may hold
ONE_PATH = ("_FILE", "_HOME", "_DIR", "_KEYSTORE")
PACKAGE_MARK = "share/ament_index/resource_index/packages/tocpur_ros"


def ros_environment(shell: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """The variables for the unit, and the names of the secret ones that it must do without."""
    carried, secrets = {}, []
    for name, value in sorted(shell.items()):
        if value and (CARRIED.fullmatch(name) or OUR_SECRETS.fullmatch(name)):
            is_secret = SECRET_NAME.search(name) or OUR_SECRETS.fullmatch(name)
            if is_secret or (not name.endswith("PATH") and SECRET_VALUE.search(value)):
                secrets.append(name)
            else:
                carried[name] = _absolute(name, value)
    return carried, secrets


def _absolute(name: str, value: str) -> str:
    if name.endswith("PATH"):
        folders = (os.path.abspath(folder) for folder in value.split(os.pathsep) if folder)
        return os.pathsep.join(dict.fromkeys(folders))
    if name.endswith(ONE_PATH) or (name.endswith("_URI") and os.path.isfile(value)):
        return os.path.abspath(os.path.expanduser(value))
    return value


def missing_from_ros(environment: Mapping[str, str]) -> str:
    """Why the launch would not be found in this environment; empty if it would."""
    prefixes = environment.get("AMENT_PREFIX_PATH", "")
    if not (prefixes and shutil.which("ros2", path=environment.get("PATH", ""))):
        return "no ROS is sourced"
    if not any(os.path.isfile(f"{prefix}/{PACKAGE_MARK}") for prefix in prefixes.split(os.pathsep)):
        return "the workspace with tocpur_ros is not sourced"
    return ""
