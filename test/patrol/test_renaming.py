"""`was`: a renamed place keeps all that the state folder holds of it."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
from patrols import Rehearsal, robots, star

from tocpur_ros.base.store import renaming
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.store.state_folder import open_journal
from tocpur_ros.mission.database import StorageError
from tocpur_ros.mission.records import Report
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.model import Edge, Place

FLEET = robots(1, budget=40.0)


def renamed(site, remember=True, **names):
    """With `remember`, `was` lists every earlier name, as the editor writes it."""

    def new(name):
        return names.get(name, name)

    places = {
        new(n): replace(p, name=new(n), was=(*p.was * remember, n) if n in names else p.was)
        for n, p in site.places.items()
    }
    edges = tuple(replace(e, source=new(e.source), target=new(e.target)) for e in site.edges)
    return replace(site, depot=new(site.depot), places=places, edges=edges)


def changed(site, name, **keys):
    return replace(site, places={**site.places, name: replace(site.places[name], **keys)})


def added(site, name, **keys):
    edges = (*site.edges, Edge(site.depot, name, 3.0))
    return replace(site, places={**site.places, name: Place(name, 0.0, 3.0, **keys)}, edges=edges)


def without(site, name):
    edges = tuple(e for e in site.edges if name not in (e.source, e.target))
    return replace(site, places={n: p for n, p in site.places.items() if n != name}, edges=edges)


def known(folder, site, rounds=0):
    """Each place's estimate and true backlog, after so many more rounds."""
    with Rehearsal(site, FLEET, folder) as fleet:
        fleet.to_the_end_of(fleet.journal.rounds_ended() + rounds)
        estimates, backlog = fleet.estimator.tick(float("inf")).places, fleet.world.backlog()
        return {name: (estimates[name], backlog.get(name)) for name in site.servable}


def dump(folder):
    with closing(Journal.read(folder)) as journal:
        return list(journal._connection.iterdump())


@pytest.fixture(scope="module")
def patrolled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state")
    return folder, known(folder, star(), rounds=3)


@pytest.fixture
def before(patrolled, tmp_path):
    shutil.copytree(patrolled[0], tmp_path, dirs_exist_ok=True)
    return patrolled[1]


@pytest.mark.parametrize(
    "names",
    [
        {"e1": "kitchen"},
        {"base": "home", "e1": "a", "e2": "b", "w1": "c", "w2": "d"},
        {"e1": "w2", "w2": "e1"},
        {"e1": "e2", "e2": "w1", "w1": "far"},
    ],
)
def test_renamed_places_keep_what_was_learned_over_restarts(tmp_path, before, names):
    site = renamed(star(), **names)
    with Rehearsal(site, FLEET, tmp_path) as fleet:
        assert fleet.planner.site_news is None
    for _ in range(2):
        assert known(tmp_path, site) == {names.get(n, n): facts for n, facts in before.items()}
    assert known(tmp_path, star()) == before  # the previous file


@pytest.mark.parametrize(("between", "remember"), [(True, True), (True, False), (False, True)])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"e1": "kitchen"}, {"kitchen": "galley"}),
        ({"e1": "kitchen"}, {"kitchen": "e1"}),
        ({"e1": "w1", "w1": "e1"}, {"e1": "w1", "w1": "e1"}),
        ({"e1": "w1", "w1": "e1"}, {"e1": "galley"}),
    ],
)
def test_renaming_twice(tmp_path, before, first, second, between, remember):
    site = renamed(star(), **first)
    if between:
        known(tmp_path, site)
    site = renamed(site, remember, **second)
    expected = {second.get(first.get(n, n), first.get(n, n)): v for n, v in before.items()}
    assert known(tmp_path, site) == known(tmp_path, site) == expected


def test_a_second_renaming_may_leave_was_as_it_is(tmp_path, before):
    known(tmp_path, renamed(star(), e1="kitchen"))
    assert known(tmp_path, renamed(star(), e1="galley"))["galley"] == before["e1"]


def test_a_new_place_that_takes_an_old_name_starts_afresh_and_keeps_its_own(tmp_path, before):
    site = added(renamed(star(), e1="kitchen"), "e1")
    first = known(tmp_path, site)
    assert first["kitchen"] == before["e1"]
    assert first["e1"][0].last_service.round == 0
    later = known(tmp_path, site, rounds=2)
    assert later["e1"][0].last_service.round > 0
    assert known(tmp_path, changed(site, "kitchen", x=5.0)) == later


def test_a_deleted_place_leaves_nothing_to_the_one_that_takes_its_name(tmp_path, before):
    assert known(tmp_path, renamed(without(star(), "e2"), e1="e2"))["e2"] == before["e1"]


def test_was_may_be_written_a_patrol_too_late(tmp_path, before):
    site = renamed(star(), e1="kitchen")
    known(tmp_path, changed(site, "kitchen", was=()))
    assert known(tmp_path, site)["kitchen"] == before["e1"]


def test_conflicts_are_refused_and_change_nothing(tmp_path, before):
    known(tmp_path, site := renamed(star(), e1="kitchen"))
    stored = dump(tmp_path)
    for wrong, message in (
        (changed(site, "w1", was=("w2",)), "'w1' has 'was' 'w2', but both places are still"),
        (added(site, "galley", was=("kitchen",)), "both 'kitchen' and 'galley' would keep"),
    ):
        for new_site in (False, True):
            with pytest.raises(StorageError, match=message):
                open_journal(tmp_path, wrong, new_site=new_site)
    assert dump(tmp_path) == stored


def test_a_failure_half_way_changes_nothing(tmp_path, before, monkeypatch):
    stored = dump(tmp_path)
    monkeypatch.setattr(renaming, "dump", lambda *_: 1 / 0)
    with pytest.raises(StorageError):
        open_journal(tmp_path, renamed(star(), e1="kitchen"), new_site=False)
    assert dump(tmp_path) == stored


def test_processes_that_start_together_swap_once(tmp_path, before):
    site = renamed(star(), e1="w1", w1="e1")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: open_journal(tmp_path, site, new_site=False).close(), range(4)))
    assert known(tmp_path, site)["w1"] == before["e1"]


def test_nothing_is_renamed_under_a_running_patrol(tmp_path, before):
    running = open_journal(tmp_path, star(), new_site=False, roles=["planner"])
    with closing(running), pytest.raises(StorageError, match="running here with the old names"):
        open_journal(tmp_path, renamed(star(), e1="kitchen"), new_site=False, roles=["estimator"])


def test_all_that_the_base_keeps_of_a_place_follows_and_a_robot_of_that_name_does_not(tmp_path):
    site = star(e1={"every": 1.0, "alert_above": 0.0}, w1={"must_visit": True})
    team = (replace(FLEET[0], name="w1"), replace(FLEET[0], name="e1"))
    with Rehearsal(site, team, tmp_path) as fleet:
        fleet.act("disable", robot="e1")
        fleet.inject(Mishap.OBSTACLE, (6.0, 0.0))
        fleet.inject(Mishap.FAILING_JOB, "w1")
        fleet.to_the_end_of(3)
        fleet.journal.keep_waits({("base", "e1"): 3.0})
        fleet.act("pause")
        assert fleet.act("visit", place="e1").ok
        assert fleet.act("close", **{"from": "w1", "to": "w2"}).ok
        fleet.steps(10)
        alerts, waited = fleet.alerts(), fleet.planner.waits.waited("e1", fleet.now)
    with Rehearsal(renamed(site, e1="hall", w1="lab"), team, tmp_path) as fleet:
        planner = fleet.planner
        assert planner.waits.waited("hall", fleet.now) == pytest.approx(waited, abs=5)
        fleet.steps(40)
        assert ([*planner.ledger.state.ways], [*planner.ledger.state.jobs]) == (
            [("hall", "e2")],
            ["lab"],
        )
        assert (planner.waits.late, [p for p, _ in planner.readings.state.beyond]) == (
            ["hall"],
            ["hall"],
        )
        assert ([*planner.visits.state.asked], planner.closures.all[0].names) == (
            ["hall"],
            ("lab", "w2"),
        )
        assert fleet.supervisor("e1").kept.withdrawn and fleet.alerts() == alerts
        assert fleet.journal.waits() == {("base", "hall"): 3.0}
        assert not {"e1", "w1"} & {place for p in fleet.recorded() for place in p.places}
        assert {"hall", "lab"} < {*fleet.journal.driven(1)[0].walk}


def test_an_observation_that_comes_after_the_edit_counts_once_under_the_new_name(tmp_path):
    with Rehearsal(star(), FLEET, tmp_path) as fleet:
        fleet.until(lambda: fleet.served(1))
        fleet.lost = lambda message: isinstance(message, Report)
        fleet.until(lambda: len(fleet.memories["robot1"].execute("SELECT * FROM outbox")) > 1)
        places = {o.place for m in fleet.sent if isinstance(m, Report) for o in m.observations}
    names = {place: place.upper() for place in star().places}
    with Rehearsal(renamed(star(), **names), FLEET, tmp_path) as fleet:
        fleet.until(lambda: not fleet.memories["robot1"].execute("SELECT * FROM outbox"))
        stored = fleet.journal.execute("SELECT place FROM observations WHERE route = 1 AND served")
        assert sorted(place for (place,) in stored) == sorted(map(str.upper, places))
