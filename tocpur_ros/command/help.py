"""What `--help` and `--version` say, and how a wrong argument is reported."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn
from xml.etree import ElementTree

from tocpur_ros import resources
from tocpur_ros.terminal import printable

TERMS_EXPLAINED = """\
terms:
  backlog    what has built up at a place since its last service, such as litter
  cost       the backlog left after each round, added up; less is better
  reward     what serving a place is worth to a plan: the backlog expected there
"""
SOLVERS_EXPLAINED = """\
solvers (--solver):
  auto       picks the best method for the site, and proves its plan if it can
  cp-sat     the exact model alone, which is slow on large sites
  paper-mip  the paper's model, in which each robot leaves the depot once
  top        the paper's baseline, in which a robot passes no place twice
  greedy     the paper's quick rule, with no search
"""


class Parser(argparse.ArgumentParser):
    """Keeps the lines of its epilog, and spells out control characters in its errors."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class ShowVersion(argparse.Action):
    """Prints the version in package.xml, which a clone, pip and colcon all have."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        manifest = ElementTree.parse(resources.share_folder() / "package.xml")
        print(f"tocpur {manifest.findtext('version')}")
        parser.exit()
