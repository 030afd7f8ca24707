"""The stages that all real jobs share: call the trigger, dwell, and then measure."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from tocpur_ros.robot.interfaces import Outcome, Service, Visit
from tocpur_ros.site.fleet import Job

SETTLE = 0.2  # seconds by which a tool's reading may trail its answer
EARLY = 0.95  # of the timeout, to fail with a reason just before the executor times out


class StagedJob(Service):
    """Runs the tool if there is one, and dwells. By itself, it then measures nothing."""

    def __init__(self, node: Node, job: Job, clock: Callable[[], float]) -> None:
        self._job, self._clock = job, clock
        self._tool = node.create_client(Trigger, job.trigger) if job.trigger else None
        self._tool_name = node.resolve_service_name(job.trigger) if job.trigger else ""
        self._answer: Future | None = None
        self._measure_at: float | None = None  # None until the tool has finished
        self._is_measuring = False
        self._call_at = self._leave_at = self._deadline = 0.0

    def start(self, visit: Visit) -> None:
        self.cancel()
        now, job = self._clock(), self._job
        self._call_at, self._leave_at = now, now + visit.stay + job.dwell
        self._deadline = self._leave_at + EARLY * job.timeout
        self._measure_at = None if self._tool else now

    def outcome(self) -> Outcome | None:
        now = self._clock()
        if self._measure_at is None:
            outcome = self._run_tool(now)
        elif now < max(self._measure_at, self._leave_at):
            return None
        else:
            if not self._is_measuring:
                self._is_measuring = True
                self._begin_measuring()
            outcome = self._measure(is_overdue=now > self._deadline)
        if outcome is not None:
            self._is_measuring = False
            self.cancel()
        return outcome

    def cancel(self) -> None:
        if self._tool is not None and self._answer is not None and not self._answer.done():
            self._tool.remove_pending_request(self._answer)
        self._answer, self._is_measuring = None, False

    def _on_calling_tool(self) -> None:
        """Called just before the trigger, to drop any earlier readings."""

    def _begin_measuring(self) -> None:
        """The tool has finished, and the dwell is over."""

    def _measure(self, *, is_overdue: bool) -> Outcome | None:
        return Outcome()

    def _run_tool(self, now: float) -> Outcome | None:
        assert self._tool is not None
        if self._answer is None and now >= self._call_at and self._tool.service_is_ready():
            self._on_calling_tool()
            self._answer = self._tool.call_async(Trigger.Request())
        if self._answer is not None and self._answer.done():
            answer = self._answer.result()
            if not answer.success:
                why = answer.message[:300] or "no reason given"
                return Outcome(reason=f"{self._tool_name} failed: {why}")
            self._measure_at = now + max(self._job.dwell, SETTLE)
        elif now > self._deadline:
            fault = "is not available" if self._answer is None else "did not answer"
            return Outcome(reason=f"{self._tool_name} {fault}")
        return None
