"""How the inner loops are compiled: cached on disk, and running without the GIL."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


@contextmanager
def _hidden(name: str) -> Iterator[None]:
    modules: dict[str, Any] = sys.modules
    loaded, modules[name] = modules.get(name), None
    try:
        yield
    finally:
        del modules[name]
        if loaded is not None:
            modules[name] = loaded


# numba needs no coverage, but crashes on an old one, such as colcon brings on Ubuntu 24.04.
with _hidden("coverage"):
    import numba
    from numba.core import event
    from numba.extending import is_jitted


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. It may call kernels that its file imports."""
    # Reference counts on the arrays that kernels pass each other would cost more than their work.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    # This names its cache files. numba would crash on an earlier release's, if a class was renamed.
    # It notices changes to a kernel's own file only, so the name covers the imported ones too.
    known: list[Any] = [value for value in function.__globals__.values() if is_jitted(value)]
    files = {value.__code__.co_filename for value in (function, *known)}
    function.__qualname__ += f"_{sum(map(_checksum, files)):08x}"
    try:
        # Where the package's folder is read-only, numba uses the user's cache folder.
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither can be written
        return cast(Function, numba.njit(**options)(function))


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce
        self._announced = False

    def on_start(self, event: object) -> None:
        if not self._announced:
            self._announced = True
            self._announce("Compiling the planner for this computer; later runs reuse the result.")

    def on_end(self, event: object) -> None:
        pass


@contextmanager
def announcing_compilation(announce: Callable[[str], None]) -> Iterator[None]:
    """Call `announce`, once, if a kernel used in the block has to be compiled."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield
