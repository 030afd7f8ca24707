"""`tocpur bench faults`: seeded fault schedules against the real state machines."""

from __future__ import annotations

import argparse
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields
from itertools import repeat
from multiprocessing import get_context

from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.sim.faults.invariants import Ordeal, Violation, check_schedule
from tocpur_ros.sim.faults.schedules import draw_schedule
from tocpur_ros.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--schedules",
        metavar="N",
        type=options.whole_number(1),
        default=5000,
        help="how many to run (default: %(default)s)",
    )
    parser.add_argument(
        "--seed", metavar="N", type=options.whole_number(0), default=0, help="the first one's seed"
    )
    options.add_mode(parser)
    options.add_json(parser)


def _attempt(seed: int, mode: str) -> Ordeal | str:
    try:
        return check_schedule(draw_schedule(seed, mode))
    except Violation as violation:
        return str(violation)
    except Exception:
        return f"seed {seed}: {traceback.format_exc()}"


def run(arguments: argparse.Namespace) -> int:
    seeds = range(arguments.seed, arguments.seed + arguments.schedules)
    began, ordeals = time.monotonic(), []
    pool = ProcessPoolExecutor(mp_context=get_context("spawn"))
    try:
        with progress("Schedules", len(seeds)) as step:
            for outcome in pool.map(_attempt, seeds, repeat(arguments.mode), chunksize=10):
                if isinstance(outcome, Ordeal):
                    ordeals.append(outcome)
                else:
                    say(outcome)
                step()
    finally:
        pool.shutdown(cancel_futures=True)
    figures = {
        "schedules": len(seeds),
        "failed": len(seeds) - len(ordeals),
        **{f.name: sum(getattr(ordeal, f.name) for ordeal in ordeals) for f in fields(Ordeal)},
        "seconds": round(time.monotonic() - began),
    }
    if arguments.json:
        print_json(figures)
    else:
        print_table("Fault schedules", list(figures), [list(figures.values())])
    return 1 if figures["failed"] else 0
