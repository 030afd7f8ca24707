"""On real nodes, a policy or a solver of the user's cannot stop the patrol."""

import pytest

from tocpur_ros.main import main
from tocpur_ros.ros.nodes import hosted_method

FICKLE = """
import os, pathlib

def misbehave(kind):
    order = pathlib.Path(__file__).with_name(kind).read_text()
    while order == "hang":
        pass
    if order == "crash":
        os._exit(1)
    if order == "raise":
        raise ValueError("no luck")

class Fickle:
    def rewards(self, situation):
        misbehave("policy")
        return {"west2": 1}

    def solve(self, problem):
        misbehave("solver")
        best = max(problem.rewards, key=problem.rewards.get)
        return dict(zip(problem.robots, (["east2"], [best] * (best != "east2"))))
"""


def fickle(folder, **orders):
    (folder / "fickle.py").write_text(FICKLE)
    for kind, order in orders.items():
        (folder / kind).write_text(order)
    return f"{folder}/fickle.py:Fickle"


def test_ours_stands_in_and_that_is_reported_until_theirs_works_again(running, ros_domain, capfd):
    name = fickle(running.folder, policy="raise", solver="crash")
    running.settings |= {"policy": name, "solver": name}
    running.start()

    def open_problems():
        return {p.title: p.advice for p in running.journal.open_problems().values()}

    running.until(lambda: running.journal.rounds_ended() and len(open_problems()) == 2)
    assert "ValueError: no luck" in open_problems()["Your own policy fails"]
    assert "ended its process" in open_problems()["Your own solver fails"]
    assert len(running.journal.served_in(1)) == 4

    fickle(running.folder, policy="", solver="")
    running.until(lambda: not open_problems())
    number = running.journal.rounds_ended() + 2
    running.until(lambda: running.journal.rounds_ended() >= number)
    assert running.journal.served_in(number) == {"east2", "west2"}

    (running.folder / "fickle.py").unlink()
    assert main(["control", "reload", "--domain", str(ros_domain)]) != 0
    assert "no such file" in capfd.readouterr().err


def test_one_that_hangs_is_ended_and_then_left_alone_for_a_while(tmp_path, monkeypatch):
    monkeypatch.setattr(hosted_method, "SPARE_SECONDS", 0.0)
    method = hosted_method.HostedMethod("policy", fickle(tmp_path, policy="hang"), 0.2)
    monkeypatch.setattr(method, "_start", lambda: pytest.fail("it was asked again at once"))
    assert [method.ask(None), method.ask(None)] == [None, None]
    assert "gave no answer in 0.2 s" in method.fault
