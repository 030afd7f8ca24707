"""The site as it travels to the robots."""

import numpy as np
import pytest
from patrols import star

from tocpur_ros import InputError, load_site, resources
from tocpur_ros.robot.site_copy import SiteCopy
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.pack import SitePack

OFFICE = resources.example_site()


@pytest.mark.parametrize("path", [OFFICE, OFFICE.with_name("office_inspection.yaml")])
def test_a_robot_gets_the_same_site_and_map(tmp_path, path):
    site = load_site(path)
    copy = SitePack.of(site).unpack(tmp_path)
    assert (copy.digest, copy.places, copy.map.parent) == (site.digest, site.places, tmp_path)
    assert np.array_equal(load_map(copy.map).cells, load_map(site.map).cells)


@pytest.mark.parametrize("part", ["site", "map", "image", "site without a map"])
def test_a_pack_that_is_faulty_or_names_a_file_is_refused_and_the_last_is_kept(tmp_path, part):
    good, own_map = SitePack.of(load_site(OFFICE)), OFFICE.with_name("office_map.yaml")
    bad = {
        "site": good._replace(site=f"Map: {own_map}\n{good.site}"),
        "map": good._replace(map=f"{good.map}image: {own_map.with_suffix('.png')}\n"),
        "image": good._replace(image=good.image[:100]),
        "site without a map": SitePack(f"map: {own_map}\n{good.site}"),
    }
    SiteCopy(tmp_path).keep(good, None)
    with pytest.raises(InputError, match=r"twice|cannot be read"):
        SiteCopy(tmp_path).keep(bad[part], None)
    assert SiteCopy(tmp_path).site().digest == load_site(OFFICE).digest


def test_only_another_layout_or_map_counts_as_a_change(tmp_path):
    site, copy = load_site(OFFICE), SiteCopy(tmp_path)
    pack = SitePack.of(site)
    assert copy.keep(pack._replace(site=pack.site.replace("name: office", "name: x")), site) is site
    assert copy.keep(pack._replace(map=pack.map.replace("false", "true")), site) is not site
    assert copy.keep(SitePack.of(star()), site).digest == star().digest
    (tmp_path / "pack.json").write_text("[")
    assert SiteCopy(tmp_path).site() is None


def test_every_floors_map_travels_and_outlasts_a_restart(tmp_path):
    own_map, path = OFFICE.with_name("office_map.yaml"), tmp_path / "tower.yaml"
    text = OFFICE.with_name("two_floors.yaml").read_text()
    path.write_text(text.replace("first: null", f"first: {own_map}"))
    site = load_site(path)
    pack, folder = SitePack.of(site), tmp_path / "robot"
    assert SiteCopy(folder).keep(pack, site) is site
    copy = SiteCopy(folder).site()
    assert (copy.digest, copy.doors, copy.lifts) == (site.digest, site.doors, site.lifts)
    assert copy.floors == {"ground": None, "first": folder / "floor1.yaml"}
    assert np.array_equal(load_map(copy.floors["first"]).cells, load_map(own_map).cells)
    negated = pack._replace(floor_maps=("", pack.floor_maps[1].replace("false", "true")))
    assert SiteCopy(folder).keep(negated, site) is not site
    with pytest.raises(InputError, match="twice"):
        SitePack(f"floors: {{ground: null, first: {own_map}}}\n{pack.site}").unpack(folder)
