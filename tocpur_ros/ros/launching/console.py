"""The console as a child of the demo or the launch. This module needs no ROS."""

from __future__ import annotations

import os
import secrets

from tocpur_ros.terminal import say

TOKEN_VARIABLE = "TOCPUR_TOKEN"


def draw_token() -> str:
    return secrets.token_urlsafe(24)


def _speaks_to_the_systems_log() -> bool:
    """Whether stderr is the stream that systemd names. A desktop's terminal inherits the name."""
    stream = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class ChildConsole:
    """The token of a console that runs as a child process.

    The parent holds the token, so that open pages still work after the console restarts.
    """

    def __init__(self) -> None:
        is_given = bool(os.environ.get(TOKEN_VARIABLE))
        self.environment = {} if is_given else {TOKEN_VARIABLE: draw_token()}

    def announce(self, output: bytes) -> None:
        """Print the console's link with the token filled in, which its own output leaves out."""
        line = output.decode(errors="replace").strip()
        for name, token in self.environment.items():
            if not _speaks_to_the_systems_log():
                line = line.replace(f"${name}", token)
            elif f"${name}" in line:
                line += f", but nobody can open it until you set {name}: no token goes to this log."
        if line:
            say(line)
