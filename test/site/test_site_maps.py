import numpy as np
import pytest
from PIL import Image
from site_samples import write_map

from tocpur_ros.errors import InputError
from tocpur_ros.site.occupancy import OFF_MAP, load_map


def test_unexplored_grey_is_free_at_a_threshold_of_a_quarter_with_a_warning(tmp_path):
    """Maps saved with free_thresh 0.25 show unexplored space as free in Nav2."""
    loose = load_map(write_map(tmp_path, [[205, 254, 0]], free_thresh=0.25, resolution=2))
    assert loose.cells.tolist() == [[0, 0, 100]]
    assert "0.196" in loose.notes[0]
    strict = load_map(write_map(tmp_path, [[205, 254, 0]], free_thresh=0.196))
    assert strict.cells.tolist() == [[-1, 0, 100]]
    assert strict.notes == ()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [100, 100, -1, 0]),
        ({"negate": "true"}, [0, -1, -1, 100]),
        ({"mode": "scale", "free_thresh": 0, "occupied_thresh": 1}, [100, 80, 50, 0]),
        ({"mode": "raw", "negate": 1}, [0, 51, -1, -1]),
        ({"occupied_thresh": 1, "free_thresh": 0}, [100, -1, -1, 0]),
        ({"occupied_thresh": "0,9", "saved_by": "anyone"}, [100, -1, -1, 0]),
    ],
)
def test_greys_become_cells_as_in_nav2(tmp_path, keys, expected):
    assert load_map(write_map(tmp_path, [[0, 51, 128, 255]], **keys)).cells.tolist() == [expected]


def test_any_transparency_is_unknown_except_in_raw_mode(tmp_path):
    pixels = [[(255, 255, 255, 255), (0, 0, 0, 254)]]
    assert load_map(write_map(tmp_path, pixels)).cells.tolist() == [[0, -1]]
    assert load_map(write_map(tmp_path, pixels, mode="raw")).cells.tolist() == [[-1, 0]]


def test_sixteen_bit_greys_are_scaled(tmp_path):
    path = write_map(tmp_path, [[0]])
    Image.fromarray(np.array([[300, 205 * 257, 65000]], np.uint16)).save(tmp_path / "map.png")
    assert load_map(path).cells.tolist() == [[100, -1, 0]]


def test_the_top_row_is_the_highest_and_yaw_is_ignored(tmp_path):
    grid = load_map(write_map(tmp_path, [[0], [254]], resolution=1, origin="[10, 20, 3.14]"))
    assert grid.at([10.5, 10.5, 9.5], [21.5, 20.5, 20.5]).tolist() == [100, 0, OFF_MAP]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"image": "mop.png"}, "line 1: 'image' .* Did you mean 'map.png'"),
        ({"image": "map.yaml"}, "line 1: 'image' .* cannot be read"),
        ({"resolution": 0}, "line 2: 'resolution'"),
        ({"origin": "[0,5, 0,5, 0]"}, "line 3: 'origin' .* decimals"),
        ({"free_thresh": 19.6}, "line 6: 'free_thresh'"),
        ({"mod": "raw"}, "line 7: .* Did you mean 'mode'"),
    ],
)
def test_a_faulty_map_names_the_key_and_line(tmp_path, keys, expected):
    with pytest.raises(InputError, match=expected):
        load_map(write_map(tmp_path, [[0]], **keys))


@pytest.mark.parametrize("side", [10_001, 100_000])
def test_a_huge_image_is_refused_from_its_header(tmp_path, side):
    (tmp_path / "huge.pgm").write_text(f"P5 {side} {side} 255\n")
    with pytest.raises(InputError, match="100,000,000 pixels"):
        load_map(write_map(tmp_path, [[0]], image="huge.pgm"))
