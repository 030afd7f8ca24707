"""`tocpur backup`: a copy of a state folder, made while its patrol runs."""

from __future__ import annotations

import argparse
import os
import shutil
import signal
import sqlite3
from pathlib import Path

from tocpur_ros.base.store.file_store import DELETING_UNDER, journal_reserve
from tocpur_ros.cli.backup_folder import whole_folder
from tocpur_ros.cli.backup_snapshot import StateSnapshot
from tocpur_ros.site.reading.faults import refusal
from tocpur_ros.terminal import counted, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", metavar="STATE", type=Path, help="a base's or a robot's folder")
    parser.add_argument("out", metavar="OUT", type=Path, help="a folder that does not exist yet")
    parser.epilog = "The copy is a state folder: report on it, or start a patrol on a copy of it."


def run(arguments: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it tidies up
    state, out = arguments.state, arguments.out
    if os.path.lexists(out):
        raise refusal(out, None, "this exists, and a backup replaces nothing. Give a new name.")
    if Path(os.path.realpath(state)) in Path(os.path.realpath(out)).parents:
        raise refusal(out, None, "this is inside the state folder. Name a folder elsewhere.")
    with StateSnapshot(state) as snapshot:
        try:
            with whole_folder(out) as folder:
                _require_room(state, folder, out, snapshot.size())
                copied, gone = snapshot.copy_to(folder)
        except (OSError, sqlite3.Error) as error:
            reason = getattr(error, "strerror", None) or error
            path = getattr(error, "filename", None) or out
            is_source = state in Path(path).parents
            message = f"{reason}. No backup was made."
            raise refusal(Path(path) if is_source else out, None, message) from error
        databases = counted(len(snapshot.databases), "database")
    say(f"Copied {databases} and {counted(copied, 'file')} to {out}.")
    if gone:
        say(f"Left out: {counted(gone, 'file')} that had just expired, or had been removed.")
    return 0


def _require_room(state: Path, folder: Path, out: Path, size: int) -> None:
    """On the patrol's own disk, a backup must not cost it its photos, or its room to write."""
    is_shared = state.stat().st_dev == folder.stat().st_dev
    needed = size + is_shared * DELETING_UNDER * journal_reserve(folder)
    if (free := shutil.disk_usage(folder).free) < needed:
        why = ", with what the patrol needs on this disk" * is_shared
        raise refusal(
            out,
            None,
            f"the backup takes {needed / 1e6:,.1f} MB{why}, and {free / 1e6:,.1f} MB are free. "
            "Free some space, or name another disk.",
        )
