"""The console as a child of the demo or the launch. This module needs no ROS."""

from __future__ import annotations

import os
import secrets

from tocpur_ros.terminal import say

TOKEN_VARIABLE = "TOCPUR_TOKEN"


def draw_token() -> str:
    return secrets.token_urlsafe(24)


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
            line = line.replace(f"${name}", token)
        if line:
            say(line)
