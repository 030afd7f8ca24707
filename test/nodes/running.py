"""Real nodes in processes of their own, and what a test needs to watch them."""

import time
from contextlib import ExitStack, closing

import pytest
from patrols import STAR

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.ros.launching.local_fleet import LocalFleet
from tocpur_ros.ros.launching.processes import fleet_processes
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.world import World
from tocpur_ros.site.reading.loading import load_site

PATIENCE = 90.0
SECRET = "hunter2-0f9e8d"  # in the URL of the `webhook` fixture


def wait_until(condition, pause=time.sleep):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        pause(0.02)
    return result


class Running(ExitStack):
    def __init__(self, folder, domain):
        from tocpur_ros.ros.watcher import listener

        super().__init__()
        self.folder, self.state = folder, folder / "state"
        self.state.mkdir()
        (folder / "site.yaml").write_text(STAR)
        (folder / "fleet.yaml").write_text(
            "robots:\n  robot1: {budget: 17}\n  robot2: {budget: 17}\n"
        )
        self.settings = {"speedup": 50.0}
        self.fleet = self.enter_context(LocalFleet(domain, folder))
        self.journal = self.enter_context(closing(Journal(self.state / JOURNAL_FILE)))
        self.node, self.spin = self.enter_context(listener(domain))

    def start(self, *names, prefix=(), log=None):
        files = (self.folder / "site.yaml", self.folder / "fleet.yaml", self.state)
        processes = fleet_processes(*files, simulated=True, settings=self.settings)
        self.fleet.start([p for p in processes if not names or p.name in names], prefix, log)

    def kill(self, *names):
        for name in names:
            self.fleet.children[name].kill()
        for name in names:
            self.fleet.children.pop(name).wait()

    def until(self, condition):
        return wait_until(condition, self.spin)

    def collect(self, topic, read, robot=""):
        records = []
        self.node.create_subscription(
            topic.type, topic.name(robot), lambda message: records.append(read(message)), topic.qos
        )
        return records

    def publisher(self, topic, robot=""):
        return self.node.create_publisher(topic.type, topic.name(robot), topic.qos)

    def conditions(self):
        """Gives a function from the name of a line of /diagnostics to its latest message."""
        from tocpur_ros.ros import messages, topics

        latest = {}
        self.collect(
            topics.DIAGNOSTICS,
            lambda message: latest.update({c.name: c for c in messages.read_conditions(message)}),
        )
        return lambda name: latest[name].message if name in latest else ""

    def call(self, service_type, name, **request):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        future = client.call_async(service_type.Request(**request))
        self.until(future.done)
        return future.result()

    def in_mid_round(self):
        """Returns once a round that is still open has a new observation."""
        before = self.journal.last_observation()
        self.until(
            lambda: (
                self.journal.last_observation() > before
                and self.journal.latest_round().ended is None
            )
        )

    def has_counted_all_once(self):
        """What was observed at each place, and what is left there, add up to what grew."""
        growth = make_growth("paper", load_site(self.folder / "site.yaml"), 0)
        with closing(World.read(self.state)) as world:
            found, rounds = world.backlog(), world.get("round")
        for place, _, amount, _ in self.journal.services_after(0):
            found[place] += amount
        grown = {p: sum(growth.amounts(n + 1)[p] for n in range(rounds)) for p in growth.rates}
        return found == pytest.approx(grown)
