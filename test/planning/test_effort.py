import threading

import pytest

from tocpur_ros.cli import plan
from tocpur_ros.main import INTERRUPTED, main
from tocpur_ros.planning.effort import Effort, interruptible, on_both_cores


def planner_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("planner")]


@pytest.fixture
def ctrl_c_as_a_thread_starts(monkeypatch):
    start = threading.Thread.start

    def start_and_interrupt(thread):
        start(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", start_and_interrupt)


def test_ctrl_c_as_a_long_call_starts_stops_it(ctrl_c_as_a_thread_starts):
    stopped = threading.Event()
    with pytest.raises(KeyboardInterrupt):
        interruptible(lambda: stopped.wait(10), stopped.set, Effort(work=1))
    assert stopped.is_set()
    assert not planner_threads()


def test_ctrl_c_as_the_second_core_starts_ends_its_effort(ctrl_c_as_a_thread_starts):
    left = []

    def work_until_told(effort):
        effort.signals[-1].wait(10)
        left.append(effort.left)

    with pytest.raises(KeyboardInterrupt):
        on_both_cores(Effort(work=1), work_until_told, work_until_told)
    assert left == [0]
    assert not planner_threads()


def test_an_error_on_the_second_core_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        on_both_cores(Effort(work=1), lambda effort: 1, lambda effort: 1 / 0)
    assert not planner_threads()


def test_ctrl_c_as_the_plan_command_starts_to_solve_cancels_it(
    ctrl_c_as_a_thread_starts, monkeypatch
):
    cancelled = []
    monkeypatch.setattr(plan, "prepare", lambda *arguments: None)
    monkeypatch.setattr(
        plan, "solve", lambda problem, settings, cancel: cancelled.append(cancel.wait(10))
    )
    assert main(["plan"]) == INTERRUPTED
    assert cancelled == [True]
    assert not planner_threads()
