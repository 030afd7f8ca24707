"""How a policy or a solver is named: as one of ours, or as `file.py:Class`."""

from __future__ import annotations

import os
from collections.abc import Sequence

from tocpur_ros.errors import InputError

SIGNATURES = {"policy": "rewards(situation)", "solver": "solve(problem)"}


def is_own(name: str) -> bool:
    return ":" in name


def built_in(name: str) -> str:
    """The one of ours that does whatever the user's own does not."""
    return "auto" if is_own(name) else name


def checked_name(kind: str, name: str, choices: Sequence[str]) -> str:
    """One of the `choices`, or a class with the full path of its file, which is not run here."""
    if name in choices:
        return name
    file, _, attribute = name.rpartition(":")
    if not (file.endswith(".py") and attribute.isidentifier()):
        wanted = f"one of {', '.join(choices)}, or file.py:Class"
        raise InputError(f"The {kind} must be {wanted}, not {name!r}.")
    if not os.path.isfile(path := os.path.abspath(os.path.expanduser(file))):
        raise InputError(f"{path}: there is no such file. The {kind} {attribute} should be in it.")
    return f"{path}:{attribute}"
