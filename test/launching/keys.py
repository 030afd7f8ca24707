"""A fleet's keys, made and handed out as docs/security.md says."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

from nav2.spinning import Graph
from tocpur_ros.ros.security import enclaves

TOCPUR = (sys.executable, "-m", "tocpur_ros")


class Keys:
    """Each computer gets a keystore with its own enclaves alone."""

    def __init__(self, folder, *arguments, edit=lambda policy: policy):
        folder.mkdir()
        self._folder = folder
        policy = subprocess.check_output([*TOCPUR, "security", *arguments], text=True)
        (folder / "policy.xml").write_text(edit(policy))
        command = ["ros2", "security", "generate_artifacts", "-k", "keystore", "-p", "policy.xml"]
        subprocess.run(command, cwd=folder, check=True)

    @contextmanager
    def shell(self, computer, override=None):
        """Sets the variables of a shell on "base", or on a robot."""
        keystore = self._folder / computer
        held = (
            [enclaves.BASE, enclaves.OPERATOR]
            if computer == "base"
            else [enclaves.of_robot(computer)]
        )
        for path in (f"enclaves{enclave}" for enclave in held):
            if not (keystore / path).exists():
                shutil.copytree(self._folder / "keystore" / path, keystore / path)
        with pytest.MonkeyPatch.context() as variables:
            variables.setenv("ROS_SECURITY_ENABLE", "true")
            variables.setenv("ROS_SECURITY_STRATEGY", "Enforce")
            variables.setenv("ROS_SECURITY_KEYSTORE", str(keystore))
            variables.setenv(enclaves.OVERRIDE, override or held[-1])
            yield os.environ

    def graph(self, computer, override=None):
        with self.shell(computer, override):
            return Graph()
