"""The entry point. Only the chosen command's module is imported, so that help comes at once."""

from __future__ import annotations

import gc
import importlib
import io
import os
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType

from tocpur_ros.command.help import SOLVERS_EXPLAINED, TERMS_EXPLAINED, Parser, ShowVersion
from tocpur_ros.errors import BAD_INPUT, InputError
from tocpur_ros.terminal import say

COMMANDS = {
    "demo": "patrol with simulated robots on the real ROS nodes",
    "plan": "plan one round, or rounds that repeat",
    "simulate": "run many rounds without ROS",
    "site": "make, convert and check sites",
    "status": "watch a running fleet",
    "console": "watch and control a running fleet in a browser",
    "control": "pause, resume or direct a running fleet",
    "security": "print the SROS 2 policy for a fleet",
    "report": "show what a patrol achieved",
    "backup": "copy a patrol's state folder, even while it runs",
    "service": "print a systemd unit that starts a patrol at boot",
    "bench": "reproduce the figures in the docs",
}
INTERRUPTED = 130


def module_of(package: str, name: str) -> ModuleType:
    """The command `a` is in `a.py` or in `a/command.py`, and `a-b` is in `a/b.py`."""
    module = importlib.import_module(f"{package}.{name.replace('-', '.')}")
    is_folder = hasattr(module, "__path__")
    return importlib.import_module(".command", module.__name__) if is_folder else module


def dispatch(
    program: str, description: str, package: str, commands: Mapping[str, str], argv: Sequence[str]
) -> int:
    """Run the module of `package` that argv names, through its `add_arguments` and `run`."""
    epilog = f"{TERMS_EXPLAINED}\n{SOLVERS_EXPLAINED}"
    parser = Parser(prog=program, description=description, epilog=epilog)
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in commands.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if argv and argv[0] == name:
            module = module_of(package, name)
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    return int(arguments.run(arguments))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names, and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    gc.set_threshold(20_000)  # at Python's own 700, collecting takes a twentieth of a simulation
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for letters that its encoding lacks
    try:
        if argv and argv[0] == "bench":
            from tocpur_ros.bench import BENCHMARKS

            return dispatch(
                "tocpur bench", COMMANDS["bench"], "tocpur_ros.bench", BENCHMARKS, argv[1:]
            )
        return dispatch("tocpur", "Patrols for robot fleets.", "tocpur_ros.cli", COMMANDS, argv)
    except InputError as error:
        say(f"tocpur: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout once more at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        if error.filename is None:
            raise
        say(f"tocpur: {error.filename}: {error.strerror}. Check the path.")
        return BAD_INPUT
