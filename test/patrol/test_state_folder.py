import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from patrols import Rehearsal, robots, site_of, star

from tocpur_ros import resources
from tocpur_ros.base import estimator
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.mission.database import StorageError
from tocpur_ros.ros.launching.processes import fleet_processes
from tocpur_ros.sim.growth import RecordedGrowth


def patrol(state, rounds, site=None, **settings):
    with Rehearsal(
        site or star(), robots(1, budget=16.0), state, rounds=rounds, **settings
    ) as fleet:
        fleet.to_the_end()
        return fleet.journal.estimates(), [fleet.world.cost(n + 1) for n in range(rounds)]


@pytest.mark.parametrize("policy", ["paper", "auto"])
@pytest.mark.parametrize("snapshots", [3, 1000])
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch, policy, snapshots):
    monkeypatch.setattr(estimator, "SNAPSHOT_INTERVAL", snapshots)
    with Rehearsal(star(), robots(1, budget=16.0), tmp_path, rounds=6, policy=policy) as fleet:
        fleet.to_the_end_of(3)
        fleet.steps(7)
    assert patrol(tmp_path, 6, policy=policy) == patrol(None, 6, policy=policy)


def test_what_was_learned_stays_with_the_places_that_kept_their_names(tmp_path):
    before, _ = patrol(tmp_path, 4)
    points = {"base": (0, 0), "e1": (4, 1), "e2": (8, 0), "new": (0, 3)}
    edited = site_of(points, "base-e1 e1-e2 base-new")
    with Rehearsal(edited, robots(1, budget=20.0), tmp_path) as fleet:
        fleet.step()
        after = fleet.planner.estimates.places
        assert (after["e1"].rate, after["e2"].rate) == (before["e1"].rate, before["e2"].rate)
        assert after.keys() == {"e1", "e2", "new"}
        fleet.to_the_end_of(5)
        assert "new" in fleet.served(5)


def test_another_policy_learns_again_from_the_journal(tmp_path, monkeypatch):
    monkeypatch.setattr(estimator, "SNAPSHOT_INTERVAL", 1)
    before, _ = patrol(tmp_path, 4, policy="auto")
    with Rehearsal(star(), robots(1, budget=16.0), tmp_path, policy="paper") as fleet:
        total = sum(a for place, _, a, _ in fleet.journal.services_after(0) if place == "e1")
        rate = fleet.estimator.tick(0.0).places["e1"].rate
    assert rate == pytest.approx(total / before["e1"].last_service.round)


def test_a_second_base_is_refused(tmp_path):
    with (
        Rehearsal(star(), robots(1, budget=16.0), tmp_path),
        pytest.raises(StorageError, match="another planner is already running"),
    ):
        patrol(tmp_path, 1)


def newer(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")


def overwritten(path):
    content = path.read_bytes()
    path.write_bytes(content[:8192] + b"\xff" * 8192 + content[16384:])


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (newer, "Upgrade"),
        (overwritten, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:10000]), "damaged"),
        (lambda path: path.write_text("not a database " * 100), "damaged"),
        (foreign, "not a tocpur file"),
    ],
)
def test_a_journal_that_cannot_be_used_is_named_and_left_alone(tmp_path, spoil, advice):
    patrol(tmp_path, 2)
    path = tmp_path / JOURNAL_FILE
    spoil(path)
    content = path.read_bytes()
    with pytest.raises(StorageError, match=f"{JOURNAL_FILE}.*{advice}"):
        patrol(tmp_path, 3)
    assert path.read_bytes() == content


def test_a_full_disk_is_named_and_nothing_is_lost(tmp_path):
    with Rehearsal(star(), robots(1, budget=16.0), tmp_path) as fleet:
        fleet.journal.execute("PRAGMA max_page_count = 1")  # SQLite keeps what it has, and no more
        with pytest.raises(StorageError, match="disk is full"):
            fleet.to_the_end_of(200)
        rounds = fleet.planner.rounds.number + 1
    patrol(tmp_path, rounds)
    with closing(Journal.read(tmp_path)) as journal:
        assert len(journal.services_after(0)) == 2 * rounds


def test_a_simulation_keeps_out_of_a_real_patrols_folder(tmp_path):
    patrol(tmp_path, 1)
    (tmp_path / "world.sqlite").unlink()
    with pytest.raises(StorageError, match="holds a real patrol"):
        patrol(tmp_path, 2)


def test_a_site_edited_in_mid_round_is_planned_again(tmp_path):
    with Rehearsal(star(), robots(1, budget=40.0), tmp_path) as fleet:
        fleet.until(fleet.journal.last_observation)
    edited = site_of({"base": (0, 0), "hall": (3, 0), "new": (0, 3)}, "base-hall base-new")
    with Rehearsal(edited, robots(1, budget=40.0), tmp_path, new_site=True) as fleet:
        fleet.to_the_end_of(1)
        assert fleet.served(1).keys() > {"hall", "new"}


def test_a_world_whose_journal_is_gone_is_refused(tmp_path):
    patrol(tmp_path, 2)
    (tmp_path / JOURNAL_FILE).write_bytes(b"")
    with pytest.raises(StorageError, match="journal that is gone"):
        patrol(tmp_path, 1)


def test_an_edited_fleet_entry_takes_effect_at_once(tmp_path):
    (robot,) = robots(1, shift=70.0)
    with Rehearsal(star(), (robot,), tmp_path, rounds=2) as fleet:
        fleet.bodies["robot1"].speed = 0.5
        fleet.to_the_end()
    with Rehearsal(star(), (replace(robot, speed=0.5, start="e1"),), tmp_path) as fleet:
        fleet.to_the_end_of(4)
        assert len(fleet.served(4)) == 4
        assert fleet.journal.driven(4)[0].walk[0] == "e1"


@pytest.mark.parametrize(
    ("file", "word"),
    [
        (JOURNAL_FILE, b'"ending"'),
        (JOURNAL_FILE, b'"includes"'),
        ("robot-robot1.sqlite", b'"used"'),
    ],
)
def test_a_changed_byte_within_a_record_is_named(tmp_path, monkeypatch, file, word):
    monkeypatch.setattr(estimator, "SNAPSHOT_INTERVAL", 1)
    patrol(tmp_path, 2)
    path = tmp_path / file
    path.write_bytes(path.read_bytes().replace(word, word[:-2] + b'X"'))
    with pytest.raises(StorageError, match=f"{file}.*damaged"):
        patrol(tmp_path, 3)


@pytest.mark.parametrize("snapshots", [3, 1000])
def test_a_place_added_late_is_not_taken_to_have_grown_since_round_1(
    tmp_path, monkeypatch, snapshots
):
    monkeypatch.setattr(estimator, "SNAPSHOT_INTERVAL", snapshots)
    patrol(tmp_path, 30, policy="auto")
    edited = site_of({"base": (0, 0), "e1": (4, 0), "new": (0, 3)}, "base-e1 base-new")
    with Rehearsal(edited, robots(1, budget=16.0), tmp_path, new_site=True, policy="auto") as fleet:
        assert "1 of 2 keep" in fleet.planner.site_news
        assert fleet.estimator.tick(0.0).places["new"].last_service.round == 0
    growth = RecordedGrowth({"e1": [0.4], "new": [0.8]}, 1)
    for rounds in (31, 33, 36):
        estimates, _ = patrol(tmp_path, rounds, edited, policy="auto", growth=growth)
    assert estimates["new"].rate == pytest.approx(0.8, rel=0.1)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_another_site_is_refused_before_anything_is_written_unless_it_is_meant(tmp_path):
    patrol(tmp_path, 2)
    before = contents(tmp_path)
    other = site_of({"base": (0, 0), "e1": (4, 0), "yard": (0, 3)}, "base-e1 base-yard")
    with pytest.raises(StorageError, match=r"only 1 of its 4 places.*--new-site"):
        patrol(tmp_path, 3, other)
    assert contents(tmp_path) == before
    patrol(tmp_path, 3, other, new_site=True)
    estimates, _ = patrol(tmp_path, 4, other)
    assert estimates["yard"].last_service.round == 4


def test_real_robots_keep_out_of_a_simulations_folder(tmp_path):
    patrol(tmp_path, 1)
    files = (resources.example_site(), resources.example_fleet(), tmp_path)
    with pytest.raises(StorageError, match="holds a simulation"):
        fleet_processes(*files, simulated=False, settings={"new_site": True})


def test_a_writer_waits_until_anothers_commit_and_checkpoint_are_through(tmp_path, monkeypatch):
    """SQLite alone would let it in during the checkpoint, which is what its WAL-reset bug needs."""
    monkeypatch.setattr(Journal._write_lock.__wrapped__, "__defaults__", (0.05,))
    with closing(Journal(tmp_path / JOURNAL_FILE)) as first, closing(Journal(first.path)) as second:
        with first._write_lock(), pytest.raises(StorageError, match="locked"):
            second.put("key", 1)
        second.put("key", 2)
        assert first.get("key") == 2


def test_a_name_saved_in_another_unicode_form_keeps_its_history(tmp_path, monkeypatch):
    monkeypatch.setattr(estimator, "SNAPSHOT_INTERVAL", 1)
    two, one = (
        site_of({"base": (0, 0), n: (4, 0)}, f"base-{n}") for n in ("ku\u0308che", "k\xfcche")
    )
    before, _ = patrol(tmp_path, 4, two)
    with Rehearsal(one, robots(1, budget=16.0), tmp_path) as fleet:
        assert fleet.planner.site_news is None
        assert [*fleet.estimator.tick(0.0).places.values()] == [*before.values()]


def test_a_state_folder_is_private_even_if_it_was_not_before(tmp_path):
    state = tmp_path / "state"
    for rounds in (1, 2):
        patrol(state, rounds)
        assert not [
            path for path in (state, *state.glob("*.sqlite")) if path.stat().st_mode & 0o077
        ]
        for path in (state, *state.iterdir()):
            path.chmod(0o755)
