"""Runs a fleet's processes on this host only, with no `ros2 launch`. This module needs no ROS."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import yaml

from tocpur_ros.errors import InputError
from tocpur_ros.ros import executables
from tocpur_ros.ros.launching.console import ChildConsole
from tocpur_ros.ros.launching.discovery import (
    MOST_FOUND_BY_DEFAULT,
    NAMES_OF_PEERS,
    for_many_processes,
    in_place_of_zenoh,
)
from tocpur_ros.ros.launching.processes import Process
from tocpur_ros.ros.security import enclaves

DOMAINS = range(30, 90)  # clear of the low ones that people use, and of Linux's ephemeral ports
CONSOLE = "the console"  # among the children; no robot's name has a space
STOP_SECONDS = 1.5
PR_SET_PDEATHSIG = 1


def ros_is_installed() -> bool:
    return importlib.util.find_spec("rclpy") is not None


@contextmanager
def own_domain() -> Iterator[int]:
    """A ROS domain that no node on this host uses, reserved against other callers."""
    for domain in random.sample(DOMAINS, len(DOMAINS)):
        first_port = 7400 + 250 * domain
        with socket.socket(type=socket.SOCK_DGRAM) as hold:
            try:
                # Reserve it with a port. A lock file would outlive a crash, and depend on users'
                # rights.
                hold.bind(("127.0.0.1", first_port + 249))
                for port in range(first_port + 10, first_port + 26):  # the first participants'
                    with socket.socket(type=socket.SOCK_DGRAM) as probe:
                        probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            yield domain
            return
    raise InputError("No ROS domain is free on this computer. Name one with --domain.")


def local_environment(domain: int) -> dict[str, str]:
    """This process's environment, changed to keep ROS on `domain` and this host, without keys."""
    environment = {key: value for key, value in os.environ.items() if key not in NAMES_OF_PEERS}
    environment |= {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    if environment.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment | in_place_of_zenoh() | enclaves.switched_off()


def command(process: Process, folder: Path) -> list[str]:
    """The command line that starts `process`.

    Its parameters go into a file in `folder`, where quotes keep a depot named 010 from becoming 8.
    """
    file = folder / f"{process.executable}-{process.name}.yaml"
    lines = [f"    {key}: {_scalar(value)}\n" for key, value in process.parameters.items()]
    file.write_text("/**:\n  ros__parameters:\n" + "".join(lines), encoding="utf-8")
    return [
        *(sys.executable, "-m", executables.__name__, process.executable, "--ros-args"),
        *("-r", f"__ns:=/{process.namespace}", "--params-file", str(file)),
        "--disable-external-lib-logs",
    ]


def _scalar(value: object) -> str:
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', width=sys.maxsize).strip()
    return str(value).lower()


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def _spawn(words: Sequence[str], **details: Any) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        words,
        stdin=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C reaches only us, and we end them in order
        preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        **details,
    )


class LocalFleet:
    """The fleet's child processes. Leaving the `with` block ends any that are still running."""

    def __init__(self, domain: int, folder: Path) -> None:
        self.domain = domain
        self.environment = local_environment(domain)
        self.environment["RCUTILS_CONSOLE_OUTPUT_FORMAT"] = "[{name}] {message}"
        self._folder = folder
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def start(
        self, processes: Sequence[Process], prefix: Sequence[str] = (), log: IO[str] | None = None
    ) -> None:
        """Start the processes, each with `prefix` before its command, and its stderr in `log`."""
        if len(processes) > MOST_FOUND_BY_DEFAULT:
            self.environment |= for_many_processes()
        for process in processes:
            self.children[process.name] = _spawn(
                [*prefix, *command(process, self._folder)],
                env=self.environment,
                stdout=2,  # stdout is for results
                stderr=log,
            )

    def start_console(self, console: ChildConsole) -> None:
        """Start the console, and wait until it has printed its link or has ended."""
        child = self.children[CONSOLE] = _spawn(
            [sys.executable, "-m", "tocpur_ros", "console"],
            env=self.environment | console.environment,
            stdout=subprocess.PIPE,
        )
        assert child.stdout is not None
        with child.stdout:
            console.announce(child.stdout.readline())

    def ended(self) -> dict[str, int]:
        """The processes that have ended since the last call, with their exit status."""
        statuses = {name: child.poll() for name, child in self.children.items()}
        ended = {name: status for name, status in statuses.items() if status is not None}
        for name in ended:
            del self.children[name]
        return ended

    def require_alive(self) -> None:
        if ended := self.ended():
            raise InputError(f"Nodes ended early, with these statuses: {ended}.")

    def __enter__(self) -> LocalFleet:
        return self

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        try:
            for child in self.children.values():
                child.terminate()
            for child in self.children.values():
                with suppress(subprocess.TimeoutExpired):
                    child.wait(max(0.0, deadline - time.monotonic()))
        finally:
            for child in self.children.values():
                child.kill()
            for child in self.children.values():
                child.wait()
            self.children.clear()
