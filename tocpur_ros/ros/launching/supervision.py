"""What the launch does when a process ends, and when a package is missing."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Sequence

from ament_index_python.packages import get_packages_with_prefixes
from launch import Action, LaunchContext
from launch.actions import EmitEvent, ExecuteProcess, TimerAction
from launch.events import Shutdown
from launch.events.process import ProcessExited
from launch.logging import get_logger, launch_config

from tocpur_ros.errors import BAD_INPUT, InputError

START_UP = 60.0  # seconds in which a process that gives up has failed to start
RESTART_DELAY = 2.0

OnExit = Callable[[ProcessExited, LaunchContext], list[Action] | None]

logger = get_logger("tocpur")


class LaunchFailure(RuntimeError):
    """Raising is the only way to make `ros2 launch` end with a failing status."""


def is_installed(package: str) -> bool:
    return package in get_packages_with_prefixes()


def require(purpose: str, packages: Iterable[str]) -> None:
    """Raise InputError, with the command that installs them, if any ROS packages are missing."""
    if missing := [package for package in packages if not is_installed(package)]:
        names = " ".join(f"ros-$ROS_DISTRO-{package.replace('_', '-')}" for package in missing)
        raise InputError(f"{purpose} needs more packages. Run: sudo apt install {names}")


def restarted(
    name: str,
    make: Callable[[OnExit], Action],
    *,
    ends_launch: bool = False,
    is_optional: bool = False,
) -> Action:
    """A node that is restarted after a crash, but not if it failed to start.

    A failure to start fails the launch, unless the node `is_optional`. With `ends_launch`, the
    node's clean exit ends the launch.
    """
    launched = time.monotonic()

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action] | None:
        status = event.returncode
        if context.is_shutdown:
            return None
        if status == 0:
            return [EmitEvent(event=Shutdown(reason=f"{name} is done"))] if ends_launch else None
        failed_to_start = status > 0 and time.monotonic() - launched < START_UP
        if failed_to_start and not is_optional:
            raise LaunchFailure(f"{name} failed to start. Its message is above.")
        if status == BAD_INPUT and ends_launch:
            raise LaunchFailure(f"{name} cannot carry on. Its message is above.")
        if status == BAD_INPUT or failed_to_start:
            logger.error(f"{name} cannot carry on. Its message is above; the others patrol.")
            return None
        logger.error(f"{name} died with status {status}, and restarts in {RESTART_DELAY:g} s.")
        return [TimerAction(period=RESTART_DELAY, actions=[make(on_exit)])]

    return make(on_exit)


def watched(name: str, *, vital: bool = False) -> OnExit:
    """An exit handler that fails the launch if the process is `vital` or was still starting."""
    launched = time.monotonic()

    def on_exit(event: ProcessExited, context: LaunchContext) -> None:
        if context.is_shutdown:
            return
        news = f"{name} ended with status {event.returncode}. See {launch_config.log_dir}."
        if vital or time.monotonic() - launched < START_UP:
            raise LaunchFailure(news)
        logger.error(news)

    return on_exit


def ending_quietly(context: LaunchContext, processes: Sequence[ExecuteProcess]) -> list[Action]:
    """The processes, with all news of their end at a shutdown kept to the log file.

    Nav2's servers and its simulator often crash or hang on SIGINT, which is no fault of the patrol.
    """

    def is_shown(record: logging.LogRecord) -> bool:
        names = ((process.process_details or {}).get("name") for process in processes)
        return not (context.is_shutdown and record.name in names)

    launch_config.get_screen_handler().addFilter(is_shown)
    return list(processes)
