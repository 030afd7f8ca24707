import pytest
from patrols import star

from tocpur_ros.errors import InputError
from tocpur_ros.robot.battery import Battery
from tocpur_ros.site.fleet import BatterySpec
from tocpur_ros.site.reading.fleet_file import load_fleet, write_fleet


@pytest.fixture
def load(tmp_path):
    def load(*entries):
        lines = [f"  r{n}: {{budget: 9, {entry}}}" for n, entry in enumerate(entries)]
        (tmp_path / "fleet.yaml").write_text("\n".join(["robots:", *lines]))
        return load_fleet(tmp_path / "fleet.yaml", star())

    return load


def test_the_keys_are_read_and_written_again(load, tmp_path):
    battery = "{topic: platform/bms/state, empty: 0.28, low: 0.45, range: 400, charge_time: 90min}"
    fleet = load(f"namespace: /, charger: Nav2, dock: [1, 0, 0], battery: {battery}", "speed: 1")
    assert fleet[0].battery == BatterySpec("platform/bms/state", 0.28, 0.45, None, 400, 5400)
    assert [robot.resolve("dock") for robot in fleet] == ["/dock", "/r1/dock"]
    assert fleet[0].parking_pose.x == pytest.approx(0.3)
    write_fleet(fleet, tmp_path / "again.yaml")
    assert load_fleet(tmp_path / "again.yaml", star()) == fleet


@pytest.mark.parametrize(
    ("entries", "advice"),
    [
        (["charger: nav2"], "needs a 'dock'"),
        (["charger: create3, dock: [1, 0]"], "x, y and yaw"),
        (["charger: wireless"], "one of manual, nav2, nav2_backwards, create3"),
        (["battery: {low: 45}"], "such as 0.45"),
        (["battery: {empty: 0.5, low: 0.4}"], "must be above its 'empty'"),
        (["battery: {charge_time: 2 weeks}"], "30min, 2h"),
        (["battery: {rnage: 4}"], "range"),
        (["namespace: my robot"], "/ for none"),
        (["namespace: /", "namespace: /"], "would drive one robot"),
    ],
)
def test_a_wrong_key_is_named_with_its_fix(load, entries, advice):
    with pytest.raises(InputError, match=f"fleet.yaml.*{advice}"):
        load(*entries)


@pytest.mark.parametrize(
    ("spec", "levels"),
    [
        (BatterySpec(), (0.3, 0.6)),
        (BatterySpec(low=0.2, charged=0.9), (0.2, 0.9)),
        (BatterySpec(empty=0.4), (0.55, 0.7)),
        (BatterySpec(charged=0.3), (0.15, 0.3)),
    ],
)
def test_the_fleet_files_levels_win_over_the_parameters(spec, levels):
    battery = Battery.of(spec, low=0.3, charged=0.6)
    assert (battery.low_below, battery.charged_above) == pytest.approx(levels)
