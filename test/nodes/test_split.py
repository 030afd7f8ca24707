"""The base and two robots on hosts of their own."""

from hosts import ip, start_on_hosts

from tocpur_ros.base.problems.codes import Code


def test_a_split_that_heals_loses_nothing(hosts, running):
    journal = running.journal
    running.settings["speedup"] = 25.0
    start_on_hosts(running)

    def robots_in(round_):
        return {route.robot for route in journal.driven(round_) if route.serves}

    running.until(lambda: journal.rounds_ended() >= 1)
    running.in_mid_round()
    ip("switch", "link set robot2 nomaster")
    cut_in = journal.latest_round().moment.round
    running.until(lambda: journal.rounds_ended() >= cut_in + 2)
    assert robots_in(cut_in + 2) == {"robot1"}
    assert (Code.SILENT, ("robot2",)) in [
        (problem.code, problem.robots) for problem in journal.open_problems().values()
    ]

    ip("switch", "link set robot2 master lan")
    running.until(lambda: robots_in(journal.rounds_ended()) == {"robot1", "robot2"})
    running.until(running.has_counted_all_once)
    assert not running.fleet.ended()
