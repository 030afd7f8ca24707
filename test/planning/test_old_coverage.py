"""Ubuntu 24.04's coverage, which colcon brings, lacks a class that numba derives from."""

import subprocess
import sys
from pathlib import Path

import tocpur_ros

SCRIPT = """
import sys
sys.path.insert(0, sys.argv[1])
import tocpur_ros.planning.compiled
import coverage
print(coverage.__version__)
"""


def test_the_compiler_loads_beside_an_old_coverage_and_leaves_it_usable(tmp_path):
    (tmp_path / "coverage").mkdir()
    (tmp_path / "coverage" / "__init__.py").write_text("from . import types\n__version__ = '7.4.4'")
    (tmp_path / "coverage" / "types.py").touch()
    root = Path(tocpur_ros.__file__).parent.parent
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, tmp_path], text=True, cwd=root)
    assert output.strip() == "7.4.4"
