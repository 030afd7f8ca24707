"""The text of a systemd unit, in which a user's text stays text."""

from __future__ import annotations

import os
from collections.abc import Mapping

from tocpur_ros.errors import InputError

SECRETS_FILE = "/etc/tocpur.env"
UNIT = """\
# Printed by `tocpur service`. Print it again after a change to ROS or the workspace.
[Unit]
Description=tocpur patrol ({role})
Wants=network-online.target
After=network-online.target time-sync.target
StartLimitIntervalSec=0

[Service]
User={user}
WorkingDirectory=-~
{environment}
# Anyone can read a unit, so tokens and the watchdog's URL go in this file.
EnvironmentFile=-{secrets}
ExecStart={command}
SyslogIdentifier=tocpur
Restart={restart}
RestartSec=5
# Only on SIGINT does the launch stop its nodes, which then cancel their goals.
KillSignal=SIGINT
KillMode=mixed
TimeoutStopSec=60

[Install]
WantedBy=multi-user.target
"""
# By way of env, as systemd does not look for a program on the unit's own PATH.
LAUNCH = "/usr/bin/env ros2 launch --noninteractive tocpur_ros fleet.launch.py"


def unit_text(
    arguments: Mapping[str, str], role: str, user: str, environment: Mapping[str, str]
) -> str:
    """The unit that runs the launch with these arguments."""
    variables = {**environment, "PYTHONUNBUFFERED": "1"}
    # Only a command expands variables.
    words = (_quoted(name, ":=", value).replace("$", "$$") for name, value in arguments.items())
    return UNIT.format(
        role=role,
        user=user,
        environment="\n".join(f"Environment={_quoted(n, '=', v)}" for n, v in variables.items()),
        secrets=SECRETS_FILE,
        command=" \\\n    ".join([LAUNCH, *words]),
        # A robot's launch has no last round, and ends with status 0 if its executor gives up.
        restart="on-failure" if role in ("all", "base") else "always",
    )


def _quoted(name: str, sign: str, value: str) -> str:
    try:
        text = os.fsencode(value).decode()
    except UnicodeError:
        raise InputError(f"The value of {name} is not UTF-8, which a unit must be.") from None
    return f'"{name}{sign}{"".join(map(_escaped, text))}"'


def _escaped(letter: str) -> str:
    if not letter.isprintable():
        return "".join(f"\\x{byte:02x}" for byte in letter.encode())
    return {"\\": "\\\\", '"': '\\"', "%": "%%"}.get(letter, letter)
