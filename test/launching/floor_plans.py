"""Small maps for Gazebo, with thin walls and unknown space behind, so that AMCL stays true."""

import numpy as np
from PIL import Image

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
