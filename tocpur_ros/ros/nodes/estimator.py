"""The estimator node: observations and files in; acknowledgements and estimates out."""

from __future__ import annotations

from rclpy.executors import SingleThreadedExecutor

from tocpur_ros.base.estimator import Estimator
from tocpur_ros.base.store.file_store import FileStore
from tocpur_ros.base.store.state_folder import open_journal
from tocpur_ros.learning.estimate import NEVER
from tocpur_ros.mission.files import Piece
from tocpur_ros.mission.records import Report
from tocpur_ros.ros import messages, topics
from tocpur_ros.ros.nodes.node import CLOSING_SECONDS, DIAGNOSTICS_SECONDS, PatrolNode, now, run
from tocpur_ros.sim.growth import BY_THE_SITE

SHORTEST_INTERVAL = 0.05
INTERVAL_PER_PLACE = 0.001  # large sites publish less often, as each message costs more


class EstimatorNode(PatrolNode):
    """Connects the `Estimator` to ROS."""

    def __init__(self, spinner: SingleThreadedExecutor) -> None:
        super().__init__("estimator", spinner)
        self._journal = open_journal(
            self.state,
            self.site,
            new_site=self.settings["new_site"],
            roles=["estimator"],
            patience=CLOSING_SECONDS,
        )
        self._fingerprints = self.files.fingerprints(self.site)
        self._announced = self._journal.announced_files()
        policy, guesses = self.settings["policy"], self.settings["growth"] != BY_THE_SITE
        self._estimator = Estimator(self.site, policy, self._journal, guesses=guesses)
        self._files = FileStore(self._journal, self.fleet[0].options.keep_files, now())
        self._receipts = {r.name: self.publisher(topics.RECEIPTS, r.name) for r in self.fleet}
        self._estimates = self.publisher(topics.ESTIMATES)
        self._acknowledged = {
            r.name: self.publisher(topics.ACKNOWLEDGED, r.name) for r in self.fleet
        }
        self.subscribe(topics.OBSERVATIONS, messages.read_report, self._on_report)
        self.subscribe(topics.FILES, messages.read_piece, self._on_piece)
        self.every(max(SHORTEST_INTERVAL, INTERVAL_PER_PLACE * len(self.site.servable)), self._tick)
        self.every(DIAGNOSTICS_SECONDS, self._diagnose)

    def close(self) -> None:
        self._journal.close()

    def _on_report(self, report: Report) -> None:
        for acknowledgement in self._estimator.on_report(report, now().date):
            if publisher := self._acknowledged.get(acknowledgement.robot):
                self.publish(publisher, messages.acknowledgement_message(acknowledgement))

    def _on_piece(self, piece: Piece) -> None:
        if (publisher := self._receipts.get(piece.robot)) and (receipt := self._files.take(piece)):
            self.publish(publisher, messages.receipt_message(receipt))

    def _tick(self) -> None:
        self._files.expire(now())
        if estimates := self._estimator.tick(now().steady):
            latest = self._journal.latest_round()
            moment = latest.moment if latest else NEVER
            self.publish(self._estimates, messages.estimates_message(estimates, moment))

    def _follow_the_planner(self) -> None:
        """Start again if the planner has taken up other files."""
        before, self._announced = self._announced, self._journal.announced_files()
        theirs = sorted(self._announced[1].values())
        if self._announced != before and theirs != sorted(self._fingerprints.values()):
            self.start_again()

    def _diagnose(self) -> None:
        self._follow_the_planner()
        self.diagnose("estimator", [self._estimator.condition()], self._estimator.foreign)


def main() -> None:
    run(EstimatorNode)


if __name__ == "__main__":
    main()
