from launch_testing.markers import keep_alive

from launching.scenario import Scenario, describe, text
from launching.witness import FLEET, Witness, fleet_launch


@keep_alive
def generate_test_description():
    return describe(fleet_launch(sim="loopback", rounds=2))


class TestLoopback(Scenario):
    def test_three_robots_complete_two_rounds(self, patrol, proc_output):
        witness = Witness(self.graph)
        self.graph.until(lambda: all(witness.state(r.name) == "driving" for r in FLEET), 300)
        self.assertEqual(witness.node.count_publishers("/clock"), 1)
        self.await_clean_end(patrol, 900)
        self.check_patrol(witness, rounds=2)
        self.assertNotIn("[ERROR]", text(proc_output, patrol))
