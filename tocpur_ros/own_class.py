"""Loads a class of the user's own: a job, a door, a lift, a policy or a solver."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def load_class(name: str, options: dict[str, Any], methods: Iterable[str]) -> Any:
    """An instance of `file.py:Class` or `module:Class`, which must have the `methods`."""
    module, _, attribute = name.rpartition(":")
    if module.endswith(".py"):
        path = Path(module)
        if not path.is_file():
            raise FileNotFoundError(f"there is no file {path}")
        sys.path.insert(0, str(path.parent))  # so that it can import its neighbours
        specification = importlib.util.spec_from_file_location(f"own_{path.stem}", path)
        assert specification is not None and specification.loader is not None
        loaded = sys.modules[specification.name] = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(loaded)
    else:
        loaded = importlib.import_module(module)
    if not hasattr(loaded, attribute):
        raise ImportError(f"{module} has no class {attribute}")
    instance = getattr(loaded, attribute)(**options)
    for method in methods:
        if not callable(getattr(instance, method.partition("(")[0], None)):
            raise TypeError(f"{attribute} needs a method {method}")
    return instance


def describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:300]
