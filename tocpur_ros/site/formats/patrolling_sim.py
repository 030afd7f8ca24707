"""The `.graph` files of patrolling_sim, whose positions and costs are in pixels."""

from __future__ import annotations

from functools import partial

from tocpur_ros.errors import InputError
from tocpur_ros.site.formats.tokens import Tokens
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.model import Place
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import quoted, refusal
from tocpur_ros.site.reading.map_file import read_map_file
from tocpur_ros.site.reading.text import parse_name, parse_number, parse_whole

DIGITS = 9  # drops the noise of multiplying by the resolution


def read_patrolling_sim(text: str, draft: Draft) -> None:
    """Fill `draft` from the graph, in metres. A map of the same name beside it is used too."""
    path = draft.faults.path
    tokens = Tokens(text, path)
    count = tokens.take("the number of vertices", partial(parse_whole, least=1))
    if count > MOST_PLACES:
        raise refusal(path, tokens.line, TOO_MANY_PLACES)
    for what in ("the width", "the height"):
        tokens.take(what, parse_number)
    resolution = tokens.take("the resolution", partial(parse_number, above=0))
    offsets = [tokens.take(f"the offset in {axis}", parse_number) for axis in "xy"]
    arcs = []
    for _ in range(count):
        name = tokens.take("a vertex's id", parse_name)
        line, owner = tokens.line, f"of vertex {quoted(name)}"
        x, y = (
            round(tokens.take(f"{axis} {owner}", parse_number) * resolution + offset, DIGITS)
            for axis, offset in zip("xy", offsets, strict=True)
        )
        draft.add_place(name, Place(name, x, y), line)
        for _ in range(tokens.take(f"the number of neighbours {owner}", parse_whole)):
            neighbour, line = tokens.take(f"a neighbour {owner}", parse_name), tokens.line
            tokens.take(f"a compass direction {owner}", str)
            cost = tokens.take(f"an edge's cost {owner}", partial(parse_number, least=0))
            arcs.append((name, neighbour, line, round(cost * resolution, DIGITS)))
    tokens.require_end(f"the last of {count} vertices")
    for arc in arcs:
        draft.add_edge(*arc, one_way=True)
    draft.pair_edges()
    if (map_path := path.with_suffix(".yaml").absolute()).is_file():
        try:
            map_file = read_map_file(map_path)
            draft.map = map_file.path
            draft.notes += map_file.notes
        except InputError as error:
            draft.notes.append(f"The graph is used without a map. {error}")
