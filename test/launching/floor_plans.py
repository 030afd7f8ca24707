"""Small maps for Gazebo, with thin walls and unknown space behind, so that AMCL stays true."""

import subprocess

import numpy as np
from PIL import Image

from tocpur_ros.ros.launching.world import WORLD

CELLS_A_METRE = 20


def write_map(folder, *floors):
    """Write map.yaml and its image. Each floor is left, bottom, right and top, in metres."""
    cells = np.round(CELLS_A_METRE * np.array(floors)).astype(int)
    shades = np.full((cells[:, 3].max() + 4, cells[:, 2].max() + 4), 205, np.uint8)
    for shade, grown in ((0, 2), (254, 0)):
        for left, bottom, right, top in cells:
            shades[bottom - grown : top + grown, left - grown : right + grown] = shade
    Image.fromarray(shades[::-1]).save(folder / "map.png")
    (folder / "map.yaml").write_text(
        f"image: map.png\nresolution: {1 / CELLS_A_METRE}\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )


def put_a_box(x, y, width, name="box", colour="0.5 0.5 0.5"):
    """Into the running world. It is on no map."""
    shape = f"<geometry><box><size>0.5 {width} 0.6</size></box></geometry>"
    paint = f"<material><ambient>{colour} 1</ambient><diffuse>{colour} 1</diffuse></material>"
    link = f"<visual name='seen'>{shape}{paint}</visual><collision name='solid'>{shape}</collision>"
    model = f"<static>true</static><pose>{x} {y} 0.3 0 0 0</pose><link name='link'>{link}</link>"
    request = f"""sdf: "<sdf version='1.6'><model name='{name}'>{model}</model></sdf>" """
    command = ["gz", "service", "-s", f"/world/{WORLD}/create", "--timeout", "60000"]
    command += ["--reqtype", "gz.msgs.EntityFactory", "--reptype", "gz.msgs.Boolean"]
    assert b"true" in subprocess.check_output([*command, "--req", request])
