"""One resource's sizes in whole units.

The unit is the coarsest in which the sizes and the bins are all whole: sizes of 1.5 and 2.25 in a
capacity of 4 become 6 and 9 quarters. Arrays are converted by numpy where that is exact, and anything
else one number at a time, in fractions.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _numbers
from ._arguments import UNITS_MAX
from ._errors import Invalid
from ._numbers import Exact
from ._table import Table

# Below this, a float tells whole numbers apart with room to spare.
FLOAT_WHOLE_MAX = 2.0**50
# Stands for any size past `UNITS_MAX`. Unlike some of those, it fits an int64.
TOO_MANY_UNITS = UNITS_MAX + 1


class Column(NamedTuple):
    """`units` is a copy of our own, and `scale` of them make 1 of what was `given`."""

    units: NDArray[np.int64]
    scale: int
    given: NDArray[Any]


def in_units(table: Table, resource: int, step: Exact | None, lengths: list[Exact]) -> Column:
    """A resource's sizes, rounded up to `step`, in a unit in which `lengths` are whole too."""
    given = table.columns[resource]
    place = partial(table.place, resource=resource)
    scale = math.lcm(*(number.denominator for number in [*lengths, step or 1]))
    holds_ints = given.dtype.kind in "iu"
    holds_floats = given.dtype.kind == "f"

    is_in_units_already = holds_ints and step is None and scale == 1
    if is_in_units_already:
        # This is the usual case, so it takes one pass. `pack` looks for negatives if it must.
        narrowed = np.minimum(given, TOO_MANY_UNITS) if given.dtype == np.uint64 else given
        return Column(narrowed.astype(np.int64), 1, given)
    if len(given) > 0:
        if holds_floats:
            _check_floats(given, step, place)
        holds_numbers = holds_ints or holds_floats
        if holds_numbers and _is_exact_in_floats(given, step or 1, scale):
            return Column(_rounded_by_numpy(given, step or 1, scale), scale, given)
    return _rounded_one_by_one(given, step, scale, place)


def _check_floats(given: NDArray[Any], step: Exact | None, place: Callable[[int], str]) -> None:
    """Raises for the first float that is no size. Without a step, none is one."""
    is_bad = ~np.isfinite(given) | (given < 0)
    # The first bad one, or else the first of all.
    row = int(np.argmax(is_bad))
    _numbers.size(given[row], place(row), step)


def _is_exact_in_floats(given: NDArray[Any], step: Exact, scale: int) -> bool:
    """Whether the numbers are small enough for `_rounded_by_numpy`."""
    largest = max(float(np.max(given)), float(step), 1.0)
    # The scale is looked at by itself first, since it may be too large to become a float.
    has_few_units = scale <= FLOAT_WHOLE_MAX and largest * scale <= FLOAT_WHOLE_MAX
    if not has_few_units or np.min(given) < 0:
        return False
    if given.dtype.kind != "f":
        return True
    # The floats must lie closer together than the steps do, and here four times as close.
    return largest / step <= 0.25 / float(np.finfo(given.dtype).eps)


def _rounded_by_numpy(given: NDArray[Any], step: Exact, scale: int) -> NDArray[np.int64]:
    """Takes the nearest multiple of the step, and the next one if the size is above that.

    Dividing and rounding up would not do: 0.07 / 0.01 is a little more than 7 in floats.
    """
    nearest = np.rint(given.astype(np.float64) / float(step))
    # The float that prints as that multiple. Whatever is no larger rounds to it.
    multiple = nearest * step.numerator / step.denominator
    if given.dtype.kind == "f":
        with np.errstate(over="ignore"):
            multiple = multiple.astype(given.dtype)
    steps: NDArray[np.int64] = nearest.astype(np.int64) + (given > multiple)
    return steps * int(step * scale)


def _rounded_one_by_one(
    given: NDArray[Any], step: Exact | None, scale: int, place: Callable[[int], str]
) -> Column:
    """Also makes the unit finer, wherever a size calls for that."""
    sizes = [_numbers.size(value, place(row), step) for row, value in enumerate(given)]
    for row, size in enumerate(sizes):
        scale = math.lcm(scale, size.denominator)
        if scale > UNITS_MAX:
            raise Invalid(f"{place(row)} needs a unit finer than 2^-62; give round_up a step")
    units = [min(int(size * scale), TOO_MANY_UNITS) for size in sizes]
    return Column(np.array(units, dtype=np.int64), scale, given)
