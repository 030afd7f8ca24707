"""Holds one plan in the search's arrays, and improves it by simulated annealing."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tocpur_ros.planning.compiled import Function, kernel
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.loops import costing, moves, tables
from tocpur_ros.planning.loops.costing import adopt, equip, price, time_loop
from tocpur_ros.planning.loops.moves import chance, complete, propose
from tocpur_ros.planning.loops.tables import ABSENT, MOVE, NONE, POSTS, Board, Ground
from tocpur_ros.planning.loops.terrain import Circuit, Terrain
from tocpur_ros.planning.network import Floats

STEPS_PER_WORK = 4.5e7  # of walks, drafted or priced
STEPS_PER_MOVE = 25  # what a move costs besides
SLICE = 0.01  # of work, between looks at the clock
COOLING = 0.015  # the last temperature, as a share of the first


def _recompiled_with_its_parts(function: Function) -> Function:
    """numba would not notice a change to the other files' kernels. This names its cache."""
    sources = (Path(str(module.__file__)).read_bytes() for module in (costing, moves, tables))
    function.__qualname__ += f"_{zlib.crc32(b''.join(sources)):08x}"
    return function


@kernel
@_recompiled_with_its_parts
def _anneal(ground: Ground, board: Board, steps: float, heat: float, cooled: float) -> None:
    totals, move = board.totals[0], board.lists[MOVE]
    totals.work, alike = 0.0, True
    for robot in ground.robots:
        alike = alike and robot.kit == 0 and robot.per_stop == ground.robots[0].per_stop
    while totals.work < steps:
        x, y = board.slots[move[0]], board.slots[move[1]]
        x.robots = y.robots = x.broken = y.broken = 0
        valid = propose(ground, board)
        if valid and not alike:
            for draft in (move[0], move[1]):
                totals.work += equip(ground.robots, board.crews, board.slots, board.stays, draft)
        valid = valid and complete(ground, board)
        totals.work += STEPS_PER_MOVE + x.size + y.size
        valid = valid and x.size + y.size > 0
        for part in range(2):
            if valid and board.slots[move[part]].size:
                valid = time_loop(ground, board, move[part])
        if valid:
            cost, temperature = price(board), heat + (cooled - heat) * totals.work / steps
            if cost < totals.cost - temperature * math.log(chance(board.totals)):
                adopt(board, cost)
                continue
        x.size = y.size = 0


@kernel
@_recompiled_with_its_parts
def _add(ground: Ground, board: Board) -> bool:
    equip(ground.robots, board.crews, board.slots, board.stays, board.lists[MOVE, 0])
    if not time_loop(ground, board, board.lists[MOVE, 0]):
        return False
    adopt(board, price(board))
    return True


class Annealer:
    """The Python side of the compiled annealing: `load` a plan, `run`, and read `plan`."""

    def __init__(self, terrain: Terrain, longest: int, seed: int) -> None:
        """No walk grows beyond `longest` steps."""
        self._terrain = terrain
        size, robots = terrain.network.size, len(terrain.patrollers)
        slots = robots + 2
        self._board = board = Board(
            walks=np.zeros((slots + 1, longest), np.int32),
            crews=np.zeros((slots, robots), np.int64),
            passed=np.zeros((slots, size), np.int64),
            slots=np.zeros(slots, tables.SLOT),
            visits=np.zeros((slots, longest), tables.VISIT),
            shares=np.zeros((slots, size), tables.SHARE),
            places=np.zeros(size, tables.PLACE),
            stays=np.vstack([terrain.kits, np.zeros((slots, size))]),
            users=np.zeros((size, slots), np.int64),
            lists=np.zeros((4, max(size, slots, 4)), np.int64),
            totals=np.zeros(1, tables.TOTALS),
        )
        board.shares["first"] = ABSENT
        board.places["rate"] = terrain.rates
        board.slots["per_stop"] = terrain.patrollers[0].per_stop  # for good, if all are alike
        board.totals["random"] = zlib.crc32(str(seed).encode())
        board.totals["spacing"], board.totals["places"] = terrain.spacing, len(terrain.targets)
        self.cap = math.inf  # a weighted gap above it is penalised
        self.every: Floats = terrain.every

    def load(self, plan: Sequence[Circuit]) -> float:
        """Take up `plan`, and return its cost: infinite if it breaks a rule or misses a place."""
        board = self._board
        board.slots["size"] = 0
        for field in ("users", "servers", "area", "late", "crowd"):
            board.places[field] = 0
        for field in ("steps", "area", "late", "crowd"):
            board.totals[field] = 0
        board.places["every"], board.totals["cap"] = self.every, self.cap
        board.lists[POSTS], board.lists[MOVE, :4] = NONE, (0, 1, NONE, NONE)
        for walk, crew in plan:
            slot = board.lists[MOVE, 0]
            board.walks[slot, : len(walk)], board.crews[slot, : len(crew)] = walk, crew
            board.slots["size"][slot], board.slots["robots"][slot] = len(walk), len(crew)
            if not _add(self._terrain.ground, board):
                return math.inf
        return self.cost if board.places["servers"][self._terrain.targets].all() else math.inf

    @property
    def cost(self) -> float:
        return float(self._board.totals["cost"][0])

    def plan(self) -> list[Circuit]:
        board = self._board
        return [
            Circuit(board.walks[slot, :size].tolist(), board.crews[slot, :robots].tolist())
            for slot, (size, robots, *_) in enumerate(board.slots.tolist())
            if size
        ]

    def longest_gaps(self) -> Floats:
        """Each place's longest time between services; infinite if it is not served."""
        shares = self._board.shares[self._board.slots["size"] > 0]
        gaps: Floats = np.where(shares["first"] >= 0, shares["longest"], np.inf).min(axis=0)
        return gaps

    def run(self, effort: Effort, heat: float) -> None:
        """Spends all of the effort. `heat` is in shares of an average place's cost."""
        heat /= len(self._terrain.targets)
        whole = effort.left
        while (left := effort.left) > 1e-6:
            work = min(left, SLICE, max(whole / 8, 2e-4))
            first, last = (heat * COOLING ** (1 - rest / whole) for rest in (left, left - work))
            _anneal(self._terrain.ground, self._board, work * STEPS_PER_WORK, first, last)
            effort.spend(work)
