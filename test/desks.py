"""A rehearsal with an operator's desk, and an alarm that looks at every step."""

from patrols import Rehearsal

from tocpur_ros.patrol.base.actions import read_action
from tocpur_ros.patrol.base.alerts.alarm import Alarm
from tocpur_ros.patrol.base.alerts.matters import matters
from tocpur_ros.patrol.base.desk import Desk
from tocpur_ros.patrol.base.fleet_state import fleet_state
from tocpur_ros.patrol.base.overview import overview


class Attended(Rehearsal):
    receivers = ()

    def start_planner(self):
        super().start_planner()
        self.alarm = Alarm(self.planner, self.journal, self.receivers, self.now)

    def step_planner(self):
        super().step_planner()
        self.alarm.watch(self.state(), self.now)
        self.alarm.courier.tick(self.now)

    def state(self):
        return fleet_state(self.planner, self.now)

    def overview(self):
        return overview(self.state(), {}, self.alarm.courier.conditions(), self.now.date)

    def matters(self):
        return [matter for matter in matters(self.state()) if matter.cause is None]

    def act(self, verb, *, lasting=None, **arguments):
        action = read_action(verb, arguments | {"for": lasting})
        return Desk(self.planner, self.alarm).carry_out(action, self.now)

    def alerts(self):
        return [
            t for (t,) in self.journal.execute("SELECT detail FROM incidents WHERE kind='alert'")
        ]

    def services(self, place):
        query = "SELECT count(*) FROM observations WHERE served AND place = ?"
        return self.journal.execute(query, place)[0][0]

    def shut_door_at(self, *points):
        for body in self.bodies.values():
            body.obstacles = list(points)
