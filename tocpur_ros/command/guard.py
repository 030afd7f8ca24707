"""The one check on every file that a command writes, so that none spoils a file of the user's."""

from __future__ import annotations

import argparse
import contextlib
import os
import re
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.methods.names import SIGNATURES, is_own
from tocpur_ros.sim.growth import GROWTHS
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import refusal
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.map_file import image_named_in
from tocpur_ros.site.reading.text import require_writable

STATE_FILE = re.compile(r".*\.(sqlite([-.].*)?|lock)", re.DOTALL)


def guard_outputs(arguments: argparse.Namespace, site: Site | None, **outputs: Path | None) -> None:
    """Refuse outputs that would overwrite a file in use. Call once, before the work.

    Each output goes by the name of its option, as in `trace=arguments.trace`, and is None if not
    asked for. Every other path among the arguments is an input. Raises InputError if an output is
    an input, a map's file, a state folder's file or another output, by any name or link.
    """
    paths = {name: path for name, path in outputs.items() if path is not None}
    if not paths:
        return
    inputs = dict(_inputs(arguments, site, outputs))
    for name, path in paths.items():
        advice = _advice(arguments, name)
        require_writable(path, force=True)
        real = Path(os.path.realpath(path))
        for source, what in (*inputs.items(), *_maps_beside(real)):
            if _is_same(real, source):
                raise refusal(path, None, f"this is {what}, and is not replaced. {advice}")
        if STATE_FILE.fullmatch(real.name):
            raise refusal(path, None, f"a patrol keeps its state under such names. {advice}")
        if any(map(_holds_robots_files, (real, *real.parents))):
            raise refusal(path, None, f"a patrol keeps its photos and files here. {advice}")
        if name == "picture":
            from tocpur_ros.report.drawing import picture_format  # matplotlib is slow to import

            picture_format(path)
    for (_, first), (name, second) in combinations(paths.items(), 2):
        if _is_same(first, second):
            message = f"another output goes here too. {_advice(arguments, name)}"
            raise refusal(second, None, message)


def _advice(arguments: argparse.Namespace, output: str) -> str:
    """An output with no option of its own is named after --out."""
    option = output if hasattr(arguments, output) or not hasattr(arguments, "out") else "out"
    return f"Give --{option.replace('_', '-')} another name."


def require_earlier(path: Path, what: str, opening: str, option: str) -> None:
    """Refuse to replace a file unless it begins with `opening`, as an earlier output would."""
    if not os.path.isfile(path):
        return
    try:
        with path.open("rb") as file:
            start = file.read(len(opening))
    except OSError as error:
        raise refusal(path, None, f"cannot read it: {error.strerror}.") from error
    if start and start != opening.encode():
        message = f"this is not an earlier {what}. Remove it, or give {option} another name."
        raise refusal(path, None, message)


def _holds_robots_files(folder: Path) -> bool:
    from tocpur_ros.base.store.file_store import FILES_FOLDER  # slow, and few commands need it
    from tocpur_ros.base.store.journal import JOURNAL_FILE

    return folder.name == FILES_FOLDER and os.path.isfile(folder.parent / JOURNAL_FILE)


def _is_same(first: Path, second: Path) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        # Writing to a device or a pipe replaces nothing.
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _inputs(
    arguments: argparse.Namespace, site: Site | None, outputs: dict[str, Path | None]
) -> Iterator[tuple[Path, str]]:
    given = {name: value for name, value in vars(arguments).items() if name not in outputs}
    if given.get("growth") not in (None, *GROWTHS):
        given["growth"] = Path(given["growth"])
    for kind in (kind for kind in SIGNATURES if is_own(given.get(kind) or "")):
        given[kind] = Path(given[kind].rpartition(":")[0])
    if "site" in given and given["site"] is None:
        yield resources.example_site(), "the example site"
        yield resources.example_fleet(), "the example fleet"
    for name, value in given.items():
        for path in _paths_in(value):
            yield path, f"the command's {name} {'folder' if name == 'state' else 'file'}"
            yield from _map_files(path)
    for path in site.maps.values() if site else ():
        yield from _map_files(path)
    if state := given.get("state"):
        kept = (path for path in _files_in(state) if STATE_FILE.fullmatch(path.name))
        yield from ((path, "a file of the state folder") for path in kept)
    if site is not None and os.path.isfile(given.get("fleet") or ""):
        with contextlib.suppress(InputError):  # the command reports a faulty fleet itself
            for robot in load_fleet(given["fleet"], site, needs_budget=False):
                for job in (robot.service, *robot.jobs.values()):
                    if job and job.python_class:
                        yield Path(job.python_class.rpartition(":")[0]), "a robot's service"


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _paths_in(item)


def _files_in(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _map_files(path: Path) -> Iterator[tuple[Path, str]]:
    if (image := image_named_in(path)) is not None:
        yield path, "a map"
        yield image, f"the image of the map {path.name}"


def _maps_beside(output: Path) -> Iterator[tuple[Path, str]]:
    """Also a keep-out mask, or a faulty map, is a file that nobody means to replace."""
    for path in _files_in(output.parent) if os.path.isfile(output) else ():
        if path.suffix.lower() in (".yaml", ".yml"):
            yield from _map_files(path)
