"""Records to JSON values and back, for all that is stored. cattrs works from their annotations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NewType, TypeVar, get_args, get_origin, get_type_hints

from cattrs import Converter
from cattrs.errors import ForbiddenExtraKeysError

from tocpur_ros.mission.steps import STEP_KINDS, Step, kind_of
from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import Limit

Record = TypeVar("Record")

# Marks the names in a stored record that follow a renaming of places.
if TYPE_CHECKING:
    PlaceName = str
else:
    PlaceName = NewType("PlaceName", str)
ArcNames = tuple[PlaceName, PlaceName]


def _is_named_tuple(kind: Any) -> bool:
    return isinstance(kind, type) and hasattr(kind, "_fields")


def _is_keyed_by_tuples(kind: Any) -> bool:
    return get_origin(kind) is dict and (
        get_origin(key := get_args(kind)[0]) is tuple or _is_named_tuple(key)
    )


def make_converter(rename: Callable[[str], str] = str) -> Converter:
    """Named tuples and steps become lists, and a mapping keyed by tuples a list of pairs."""
    converter = Converter(detailed_validation=False, forbid_extra_keys=True)
    load_as = converter.structure

    def from_list(kind: Any) -> Callable[[Any, Any], Any]:
        kinds = get_type_hints(kind).values()
        return lambda values, _: kind(*map(load_as, values, kinds))

    def from_pairs(pairs: Any, kind: Any) -> Any:
        key, value = get_args(kind)
        return {load_as(k, key): load_as(v, value) for k, v in pairs}

    steps = {name: from_list(kind) for name, kind in STEP_KINDS.items()}
    converter.register_structure_hook(PlaceName, lambda name, _: rename(name))
    converter.register_structure_hook_factory(_is_named_tuple, from_list)
    converter.register_unstructure_hook_func(_is_named_tuple, lambda values: values)
    converter.register_structure_hook_func(_is_keyed_by_tuples, from_pairs)
    converter.register_unstructure_hook_func(_is_keyed_by_tuples, lambda rows: [*rows.items()])
    converter.register_structure_hook(Step, lambda row, _: steps[row[0]](row[1:], None))
    converter.register_unstructure_hook(
        Step, lambda step: [kind_of(step), *(getattr(step, f.name) for f in fields(step))]
    )
    converter.register_structure_hook_func(lambda kind: kind == Limit, lambda limit, _: limit)
    converter.register_structure_hook(Hours, lambda texts, _: Hours.of(texts))
    converter.register_unstructure_hook(Hours, lambda hours: hours.texts)
    return converter


_CONVERTER = make_converter()
dump: Callable[[Any], Any] = _CONVERTER.unstructure


def load(kind: type[Record], values: Any, converter: Converter = _CONVERTER) -> Record:
    """The record that `dump` made these values from. Raises ValueError on an unknown key."""
    try:
        return converter.structure(values, kind)
    except ForbiddenExtraKeysError as error:
        raise ValueError(str(error)) from error
