"""Domain consistency for one line (Régin, 1994), on bit masks.

The open items of a line take different values, so a completion is a perfect matching. Given one,
an item can take another's value exactly if a cycle of such exchanges closes.
"""

from typing import Any

from numba import types

from qgpipe.jit import inlined
from qgpipe.search.cube.candidates import remove, to_candidate
from qgpipe.search.primitives.bits import Bits, first, nothing, only
from qgpipe.search.primitives.structs import State, Table


def fields(order: int) -> dict[str, Any]:
    return {
        "match": Table(types.uint8, 3, order, order),  # each item's value when last matched
        "owner": Table(types.uint8, order),  # the item that has each value, in the line at hand
        "reached_from": Table(types.uint8, order),  # the item that first offered each value
        "component": Table(Bits(order), order),  # the one that holds each value
    }


@inlined
def _augment(cube: State, values: Any, match: Any, newcomer: int, taken: Any) -> int:
    """Match one more item, moving others aside. The value newly taken, or -1 if there is no way."""
    item, seen, frontier = newcomer, nothing(taken), nothing(taken)
    while not values[item] & ~taken:
        for value in values[item] & ~seen:
            cube.reached_from[value] = item
        frontier |= values[item] & ~seen
        seen |= values[item]
        if not frontier:
            return -1
        item = cube.owner[first(frontier)]
        frontier ^= only(taken, first(frontier))
    value = gained = first(values[item] & ~taken)
    while True:
        released = match[item]
        match[item], cube.owner[value] = value, item
        if item == newcomer:
            return gained
        value, item = released, cube.reached_from[released]


@inlined
def _component(cube: State, values: Any, among: Any) -> Any:
    """The values that share a cycle of exchanges with the first of `among`."""
    component = frontier = reachable = only(among, first(among))
    while frontier:
        offered = nothing(among)
        for value in frontier:
            offered |= values[cube.owner[value]]
        frontier = offered & among & ~reachable
        reachable |= frontier
    while True:
        before = component
        for value in reachable & ~component:
            component |= only(among, value) if values[cube.owner[value]] & component else before
        if not component ^ before:
            return component


@inlined
def prune_line(cube: State, view: int, line: int) -> bool:
    """Remove the candidates that are in no perfect matching of the line. False at a dead end."""
    values, match, items = cube.values[view][line], cube.match[view][line], cube.open[view][line]
    taken = unmatched = nothing(items)
    for item in items:
        kept = values[item] & only(items, match[item]) & ~taken
        if kept:
            taken |= kept
            cube.owner[match[item]] = item
        else:
            unmatched |= only(items, item)
    for item in unmatched:
        gained = _augment(cube, values, match, item, taken)
        if gained < 0:
            return False
        taken |= only(items, gained)

    left = taken
    while left:
        component = _component(cube, values, left)
        if not component ^ taken:
            return True
        left ^= component
        for value in component:
            cube.component[value] = component
    # In the order of items: which dead end comes first must not depend on the matching found.
    for item in items:
        for stray in values[item] & ~cube.component[match[item]]:
            if not remove(cube, to_candidate(view, line, item, stray)):
                return False
    return True
