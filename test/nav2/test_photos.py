"""Frames in every encoding, and a class's files, become small photos."""

import io
import os

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("rclpy", reason="needs ROS")

from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as Frame

from tocpur_ros.mission.files import MOST_FILE_BYTES, File
from tocpur_ros.robot.photos import small_photo
from tocpur_ros.ros.jobs.answers import outcome_of
from tocpur_ros.ros.jobs.frames import picture_of

RED, GREEN, BLUE, WHITE = (255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 255)
# The same four in BT.601.
YUV = (81, 90, 240), (145, 54, 34), (41, 240, 110), (235, 128, 128)
SHADES = [(shade,) * 3 for shade in (0, 85, 170, 255)]


def quarters(values, kind=np.uint8):
    """64 by 32 pixels, a value in each quarter."""
    return np.array(values, kind).reshape(2, 2, -1).repeat(16, axis=0).repeat(32, axis=1)


def seen_in(photo):
    picture = Image.open(io.BytesIO(photo.data))
    assert (photo.suffix, picture.format, picture.size) == ("jpg", "JPEG", (64, 32))
    return np.asarray(picture.convert("RGB"), int)[8::16, 16::32].reshape(4, 3)


def mosaic(pattern, pixels):
    cells = np.zeros((32, 64), pixels.dtype)
    for index, colour in enumerate(pattern):
        row, column = divmod(index, 2)
        cells[row::2, column::2] = pixels[row::2, column::2, "rgb".index(colour)]
    return cells


COLOURS = [RED, GREEN, BLUE, WHITE]
RGB, CLEAR = quarters(COLOURS), quarters([0] * 4)
Y, U, V = quarters(YUV).transpose(2, 0, 1)
DEEP = quarters([1000, 1300, 1600, 1900], np.uint16)
ENCODINGS = {
    "rgb8": (RGB, COLOURS),
    "bgr8": (RGB[..., ::-1], COLOURS),
    "8UC3": (RGB[..., ::-1], COLOURS),
    "rgba8": (np.dstack([RGB, CLEAR]), COLOURS),
    "bgra8": (np.dstack([RGB[..., ::-1], CLEAR]), COLOURS),
    "rgb16": (RGB.astype(np.uint16) * 16, COLOURS),
    "mono8": (quarters([0, 85, 170, 255]), SHADES),
    "8UC1": (quarters([0, 85, 170, 255]), SHADES),
    "mono16": (DEEP, SHADES),
    "16UC1": (DEEP, SHADES),
    "32FC1": (quarters([np.nan, -2, 1, 7], np.float32), [SHADES[i] for i in (0, 0, 1, 3)]),
    "yuv422": (np.dstack([U[:, ::2], Y[:, ::2], V[:, ::2], Y[:, 1::2]]), COLOURS),
    "yuv422_yuy2": (np.dstack([Y[:, ::2], U[:, ::2], Y[:, 1::2], V[:, ::2]]), COLOURS),
    "nv12": (np.vstack([Y, np.dstack([U, V])[::2, ::2].reshape(16, 64)]), COLOURS),
    "nv21": (np.vstack([Y, np.dstack([V, U])[::2, ::2].reshape(16, 64)]), COLOURS),
    **{f"bayer_{p}8": (mosaic(p, RGB), COLOURS) for p in ("rggb", "bggr", "gbrg", "grbg")},
    "bayer_grbg16": (mosaic("grbg", RGB.astype(np.uint16) * 16), COLOURS),
}


@pytest.mark.parametrize(("order", "padding"), [("<", 0), (">", 7)])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_each_encoding_keeps_its_colours(encoding, order, padding):
    pixels, expected = ENCODINGS[encoding]
    rows = [row.astype(row.dtype.newbyteorder(order)).tobytes() + b"U" * padding for row in pixels]
    frame = Frame(height=32, width=64, encoding=encoding, step=len(rows[0]), data=b"".join(rows))
    frame.is_bigendian = int(order == ">")
    assert np.abs(seen_in(small_photo(picture_of(frame))) - expected).max() < 8


def saved(pixels, kind, **more):
    best = {"quality": 100, "subsampling": 0} if kind == "JPEG" else {}
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, **best, **more)
    return file.getvalue()


@pytest.mark.parametrize(
    ("format_", "data", "expected"),
    [
        ("rgb8; jpeg compressed bgr8", saved(RGB, "JPEG"), COLOURS),
        ("rgb8; jpeg compressed rgb8", saved(RGB[..., ::-1], "JPEG"), COLOURS),
        ("", saved(RGB, "PNG"), COLOURS),
        ("tiff", saved(RGB, "TIFF"), COLOURS),
        ("16UC1; compressedDepth png", bytes(12) + saved(DEEP[..., 0], "PNG"), SHADES),
    ],
    ids=["jpeg", "swapped", "png", "tiff", "depth"],
)
def test_a_compressed_frame_keeps_its_colours(format_, data, expected):
    photo = small_photo(picture_of(CompressedImage(format=format_, data=data)))
    assert np.abs(seen_in(photo) - expected).max() < 8


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (Frame(height=1, width=1, step=1, encoding="h264", data=b"x"), "'h264' is unknown"),
        (Frame(height=9, width=9, step=27, encoding="rgb8", data=bytes(99)), "not 9 by 9"),
        (Frame(height=9, width=9, step=9, encoding="rgb8", data=bytes(999)), "not 9 by 9"),
        (Frame(encoding="mono8"), "not 0 by 0"),
        (CompressedImage(format="h264", data=b"no picture"), "Use JPEG"),
    ],
)
def test_a_frame_that_cannot_be_read_says_why(frame, words):
    with pytest.raises(ValueError, match=words):
        picture_of(frame)


def test_a_photo_is_small_even_if_it_is_all_noise():
    noise = np.random.default_rng(0).integers(256, size=(1200, 1600, 3), dtype=np.uint8)
    assert len(small_photo(Image.fromarray(noise)).data) <= 150_000
    plain = small_photo(Image.new("RGB", (1500, 3000), "red"))
    assert Image.open(io.BytesIO(plain.data)).size == (640, 1280)


def files_of(*paths):
    return outcome_of({"files": paths}, is_service=False).files


def test_a_classes_picture_is_turned_upright_and_loses_its_metadata(tmp_path):
    exif = Image.Exif()
    exif[0x0112], exif[0x013B] = 6, "a secret"  # turn it right; the artist
    data = saved(np.rot90(RGB), "JPEG", exif=exif, comment="a secret", icc_profile=b"a secret")
    (tmp_path / "door.JPEG").write_bytes(data)
    (photo,) = files_of(tmp_path / "door.JPEG")
    assert np.abs(seen_in(photo) - COLOURS).max() < 8
    assert b"a secret" in data and b"a secret" not in photo.data and b"Exif" not in photo.data


def test_other_files_go_as_they_are_under_a_suffix_that_the_base_takes(tmp_path):
    suffixes = {"a.CSV": "csv", "a": "bin", "a.tar.gz": "gz", "a.é": "bin", "a.abcdefghi": "bin"}
    for name in suffixes:
        (tmp_path / name).write_text(name)
    files = files_of(*(str(tmp_path / name) for name in suffixes))
    assert files == tuple(File(suffix, name.encode()) for name, suffix in suffixes.items())


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"files": ["pipe"]}, "no regular file"),
        ({"files": ["."]}, "no regular file"),
        ({"files": ["huge.log"]}, "over 2 MB"),
        ({"files": ["huge.png"]}, "over 100 MB"),
        ({"files": "gone.jpg"}, "gone.jpg, which cannot be sent: No such file"),
        ({"files": ["cut.jpg"]}, "cut.jpg, which cannot be sent"),
        ({"files": [b"\xff\xd8"]}, "give its path"),
        ({"files": ["cut.jpg"] * 9}, "over 8 files"),
        ({"photo": "cut.jpg"}, "only `value` and `files`"),
        ({"value": [1]}, "no number"),
    ],
)
def test_an_answer_that_cannot_be_sent_says_why(tmp_path, monkeypatch, answer, words):
    monkeypatch.chdir(tmp_path)
    os.mkfifo("pipe")
    (tmp_path / "cut.jpg").write_bytes(saved(RGB, "JPEG")[:-60])
    for name, size in (("huge.log", MOST_FILE_BYTES + 1), ("huge.png", 10**9)):
        with open(name, "wb") as file:
            file.truncate(size)
    with pytest.raises(ValueError, match=words):
        outcome_of(answer, is_service=False)
