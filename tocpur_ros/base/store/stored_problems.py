"""The journal's record of problems, each with its start and its end."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

from tocpur_ros.base.problems.problem import Problem
from tocpur_ros.mission.codec import load
from tocpur_ros.mission.database import Database


class StoredProblem(NamedTuple):
    """A problem as it was last worded, with the round in which it began, and its dates."""

    round: int
    since: float
    until: float | None  # None while it lasts
    problem: Problem


class StoredProblems(Database):
    """The part of the journal that holds the problems."""

    def add_problem(self, round_: int, date: float, problem: Problem) -> int:
        """Record a problem's start. Returns its number."""
        self.write("INSERT INTO problems VALUES (NULL, ?, ?, NULL, ?)", round_, date, problem.json)
        return int(self.execute("SELECT last_insert_rowid()")[0][0])

    def reword_problem(self, number: int, problem: Problem) -> None:
        self.write("UPDATE problems SET problem = ? WHERE id = ?", problem.json, number)

    def end_problem(self, number: int, date: float) -> None:
        self.write("UPDATE problems SET until = ? WHERE id = ?", date, number)

    def forget_problem(self, number: int) -> None:
        self.write("DELETE FROM problems WHERE id = ?", number)

    def open_problems(self) -> dict[int, Problem]:
        rows = self.execute("SELECT id, problem FROM problems WHERE until IS NULL ORDER BY id")
        return {number: load(Problem, self.decode(text)) for number, text in rows}

    def problems(self, since: float = -math.inf, until: float = math.inf) -> list[StoredProblem]:
        """The problems of that span, in the order of their starts, but with the open ones last."""
        read = cache(lambda text: load(Problem, self.decode(text)))  # most of them recur
        rows = self.execute(
            "SELECT round, since, until, problem FROM problems "
            "WHERE coalesce(until, ?1) >= ?1 AND since < ?2 ORDER BY until IS NULL, since, id",
            *(since, until),
        )
        return [
            StoredProblem(number, began, ended, read(text)) for number, began, ended, text in rows
        ]
