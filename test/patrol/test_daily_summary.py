from datetime import datetime
from zoneinfo import ZoneInfo

from patrols import Timed, both_modes, robots, star

from tocpur_ros.base.problems.courier import Receiver
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import FleetOptions, Job
from tocpur_ros.site.hours import DAY, Hours

ZONE = "Europe/Berlin"
SATURDAY_NIGHT = datetime(2027, 3, 27, 23, 0, tzinfo=ZoneInfo(ZONE)).timestamp()  # clocks go ahead
SITE = star(e2={"jobs": ("photo", "heat"), "alert_above": {"heat": 30.0}}, w2={"jobs": ("photo",)})
FLEET = robots(
    1,
    budget=40.0,
    jobs={"photo": Job("simulated"), "heat": Job("simulated")},
    hours=Hours.of(["23:00-23:10"]),
    timezone=ZONE,
    options=FleetOptions(summary=6 * 60 + 15),
)


class Summarised(Timed):
    def __init__(self, *arguments, **settings):
        self._got = []
        self.receivers = (Receiver("id", "name", lambda notice: not self._got.append(notice)),)
        super().__init__(*arguments, **settings)

    def diagnose(self):
        super().diagnose()
        self.planner.alarm.courier.finish(30.0, self.now)

    def summaries(self):
        return [notice for notice in self._got if "Daily" in notice.title]


@both_modes
def test_it_gives_the_account_of_the_night_once_at_its_local_time(mode):
    with Summarised(SITE, FLEET, start=SATURDAY_NIGHT, mode=mode) as fleet:
        fleet.inject(Mishap.DARKNESS, "w2")
        fleet.inject(Mishap.ODD_READING, "e2")
        fleet.run(6.25 * 3600 - 1)
        assert fleet.summaries() == []
        fleet.run(2)
        fleet.restart_all()
        fleet.run(12 * 3600)
        [(kind, title, body, _)] = fleet.summaries()
        seen = fleet.journal.observations_after(0)
        dark, both = (sum(one.place == place for one in seen) for place in ("w2", "e2"))
        assert (kind, title) == ("warning", "Daily summary: 2 problems to see to")
        assert body.split("\n") == [
            f"{len(seen)} visits to 4 of 4 places. {len(seen) + both - dark} checks made, "
            f"{dark} missed. Some readings or photos are simulated.",
            *body.split("\n")[1:3],
            f"Missed: w2, photo, {dark} times: it is dark.",
            "test, Sat 27 Mar 06:15 to Sun 28 Mar 2027, 06:15",
        ]
        assert "Needs attention: The heat at e2 is 99" in body and "job fails at w2" in body


def test_after_days_off_the_base_sends_one_for_all_of_them(tmp_path):
    with Summarised(SITE, FLEET, state=tmp_path, start=SATURDAY_NIGHT) as fleet:
        fleet.run(3600)
        visits = fleet.journal.last_observation()
    with Summarised(SITE, FLEET, state=tmp_path, start=SATURDAY_NIGHT + 2.5 * DAY) as fleet:
        fleet.run(3600)
        [(kind, title, body, _)] = fleet.summaries()
        assert (kind, title) == ("info", "Daily summary: nothing needs attention")
        assert body.startswith(f"{visits} visits") and body.endswith("Tue 30 Mar 2027, 06:15")


def test_a_day_without_a_visit_says_so_and_a_wrong_date_silences_no_later_one():
    with Summarised(SITE, FLEET, start=SATURDAY_NIGHT + 3600) as fleet:
        fleet.run(600)
        fleet.inject(Mishap.DATE_LEAP)
        fleet.run(600)
        fleet.mend(Mishap.DATE_LEAP)
        before = len(fleet.summaries())
        fleet.run(7 * 3600)
        [(_, title, body, _)] = fleet.summaries()[before:]
        assert title == "Daily summary: no place was visited" and "Not visited: e1, e2" in body
