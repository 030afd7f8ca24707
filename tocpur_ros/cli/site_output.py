"""What the `site` commands that write a file share: their options for it, and their summary."""

from __future__ import annotations

import argparse
from pathlib import Path

from tocpur_ros.cli import site_check
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.site.model import Site


def add_output(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument("--out", metavar=name, type=Path, required=True, help="the file to write")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def summarise(arguments: argparse.Namespace, site: Site, /, **files: Path) -> int:
    summary = {**site_check.summary(site), **{kind: str(path) for kind, path in files.items()}}
    if arguments.json:
        print_json({**summary, "notes": site.notes})
    else:
        print_table("", (site.name, ""), site_check.summary_rows(summary))
    if summary["unreachable"]:
        options.say_cut_off(site, site.servable)
    return 0
