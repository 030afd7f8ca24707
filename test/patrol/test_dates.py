"""With `growth_period`, growth is measured by a clock that may be wrong."""

import pytest
from patrols import Rehearsal, Timed, robots, star

from tocpur_ros.base import estimator
from tocpur_ros.mission.records import Now
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.growth import RecordedGrowth
from tocpur_ros.site.hours import Hours

HOUR, DAY, YEAR = 3600.0, 86400.0, 365 * 86400.0


class Hourly(Rehearsal):
    """Each place gains 2 an hour of true time, and there is a round each hour."""

    def __init__(self, policy):
        team = robots(1, budget=16.0)
        super().__init__(star(), team, policy=policy, period=HOUR, growth_period=HOUR)
        self.time_off, self._cleared_at = 0.0, {}
        self.world.serve = self._collect

    def _collect(self, visit, *_):
        now, place = self.now.steady + self.time_off, visit.place.name
        since, self._cleared_at[place] = self._cleared_at.get(place, -HOUR), now
        return 2 * (now - since) / HOUR

    def go_on(self, rounds):
        for _ in range(rounds):
            number = self.journal.rounds_ended() + 1
            self.step(HOUR if number > 1 else 0.5)
            self.to_the_end_of(number)

    def set_date(self, leap):
        self.now = Now(self.now.steady, self.now.date + leap)

    def switch_off(self, seconds, date_is_wrong_by=0.0):
        self.time_off += seconds
        self.set_date(seconds + date_is_wrong_by)
        self.start_planner()
        self.start_estimator()

    def rates(self):
        return [estimate.rate for estimate in self.journal.estimates().values()]


@pytest.mark.parametrize("policy", ["auto", "paper"])
@pytest.mark.parametrize(
    "mishap",
    [
        lambda fleet: fleet.set_date(5 * YEAR),
        lambda fleet: fleet.set_date(2 * DAY),
        lambda fleet: fleet.set_date(-DAY),
        lambda fleet: (fleet.set_date(2 * DAY), fleet.step(), fleet.switch_off(0)),
        lambda fleet: fleet.switch_off(DAY, date_is_wrong_by=5 * YEAR),
        lambda fleet: fleet.switch_off(DAY, date_is_wrong_by=-50 * YEAR),
        lambda fleet: fleet.switch_off(30 * DAY),
        lambda fleet: fleet.switch_off(2 * DAY),
    ],
)
def test_rates_hold(monkeypatch, policy, mishap):
    monkeypatch.setattr(estimator, "SNAPSHOT_INTERVAL", 1)
    fleet = Hourly(policy)
    fleet.go_on(12)
    mishap(fleet)
    for _ in range(6):
        fleet.go_on(1)
        fleet.start_estimator()
        assert fleet.rates() == pytest.approx([2.0] * 4, rel=0.1)


def test_a_weekend_switched_off_counts_as_growth():
    fleet = Hourly("paper")
    fleet.go_on(2)
    fleet.switch_off(2 * DAY)
    fleet.go_on(1)
    *_, before, after = (time for (time,) in fleet.journal.execute("SELECT time FROM rounds"))
    assert after - before == pytest.approx(49, abs=0.05)
    assert not fleet.journal.clock_breaks()


def test_a_late_report_is_dated_when_it_was_made_though_the_robots_clock_is_wrong():
    fleet = Rehearsal(star(), robots(1, budget=16.0))
    step_robot = fleet.step_robot
    fleet.step_robot = lambda name, at, seconds: step_robot(
        name, Now(at.steady, at.date + DAY), seconds
    )
    fleet.until(lambda: fleet.executors["robot1"].busy)
    fleet.inject(Mishap.SPLIT, "robot1")
    fleet.steps(600)
    fleet.mend(Mishap.SPLIT)
    fleet.until(lambda: fleet.journal.last_observation() == 2)
    query = "SELECT date - started FROM observations JOIN rounds USING (round)"
    assert [age for (age,) in fleet.journal.execute(query)] == pytest.approx([2, 4], abs=1)


@pytest.mark.parametrize(
    ("hours", "settings", "unit"),
    [
        (["08:00-10:00"], {"period": 1800.0}, 1800.0),
        (["08:00-08:10"], {}, HOUR),
        (None, {"period": 600.0}, 600.0),
    ],
)
def test_with_breaks_between_rounds_growth_goes_by_the_clock(hours, settings, unit):
    team = robots(1, budget=40.0, hours=hours and Hours.of(hours), timezone="UTC")
    growth = RecordedGrowth({place: [2.0] for place in star().servable}, 1)
    with Timed(star(), team, growth, **settings) as patrol:
        patrol.run(3 * DAY if hours else 3 * HOUR)
        assert patrol.journal.growth_period() == unit
        assert [e.rate for e in patrol.journal.estimates().values()] == pytest.approx(
            [2.0] * 4, rel=0.05
        )


def test_rates_that_were_learned_by_the_round_carry_over_to_the_clock(tmp_path):
    growth = RecordedGrowth({place: [2.0] for place in star().servable}, 1)
    with Timed(star(), robots(1, budget=40.0), growth, tmp_path) as patrol:
        patrol.run(1000)
        a_round = 1000 / patrol.planner.rounds.number
    with Timed(star(), robots(1, budget=40.0), growth, tmp_path, None, on_request=True) as patrol:
        patrol.run(5)
        rates = [estimate.rate for estimate in patrol.planner.estimates.places.values()]
        assert rates == pytest.approx([2.0 * HOUR / a_round] * 4, rel=0.1)


def test_a_late_report_keeps_its_age_after_the_date_is_set_back():
    fleet = Rehearsal(star(), robots(1, budget=40.0))
    fleet.inject(Mishap.DATE_LEAP)
    fleet.until(lambda: fleet.planner.rounds.number)
    fleet.mend(Mishap.DATE_LEAP)
    fleet.inject(Mishap.NO_REPORTS, "robot1")
    fleet.steps(12)
    fleet.mend(Mishap.NO_REPORTS)
    fleet.until(fleet.journal.last_observation)
    assert 3 < fleet.now.date - fleet.journal.observations_after(0)[0].date < 10
