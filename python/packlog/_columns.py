"""From whatever holds the sizes to a column of whole units for each resource."""

import importlib
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _numbers
from ._errors import Invalid
from ._numbers import UNITS_MAX, shown

# Below this, a float tells whole numbers apart with room to spare.
FLOAT_WHOLE_MAX = 2.0**50


class Column(NamedTuple):
    """`units` is a copy of our own. A size past 2^62 units may stand as any such size."""

    units: NDArray[np.int64]
    scale: int
    given: NDArray[Any]


def index_labels(sizes: Any) -> list[Any] | None:
    """The labels of a pandas index of names. An index of numbers only counts the rows."""
    dtype = getattr(getattr(sizes, "index", None), "dtype", None)
    # Objects, Arrow's strings, and numpy's two kinds of strings.
    return list(sizes.index) if getattr(dtype, "kind", None) in ("O", "U", "T") else None


class Table:
    """The sizes as they were given, by resource."""

    def __init__(self, sizes: Any, resources: Sequence[Hashable] | None) -> None:
        self.resources = resources
        self.keys: list[Any] | None = None
        if isinstance(sizes, Mapping):
            self.keys, sizes = list(sizes), list(sizes.values())
        elif isinstance(sizes, str | bytes | set | frozenset) or not isinstance(sizes, Iterable):
            if not hasattr(sizes, "__array__") and not hasattr(sizes, "column_names"):
                raise TypeError(f"sizes is {shown(sizes)}; give a list, an array or a dict")
        elif not hasattr(sizes, "__array__") and not hasattr(sizes, "column_names"):
            sizes = sizes if isinstance(sizes, list) else list(sizes)
        if (labels := index_labels(sizes)) is not None:
            self.keys = labels
        self.columns = [
            self._array(column, at) for at, column in enumerate(self._by_resource(sizes))
        ]

    def place(self, row: int, resource: int | None = None) -> str:
        """As the caller would write it."""
        item = f"sizes[{row if self.keys is None else shown(self.keys[row])}]"
        if self.resources is None or resource is None:
            return item
        return f"{item}[{self.resources[resource]!r}]"

    def _by_resource(self, sizes: Any) -> list[Any]:
        if self.resources is None:
            return [sizes]
        count = len(self.resources)
        names = getattr(sizes, "column_names", getattr(sizes, "columns", None))
        if names is not None and isinstance(self.resources[0], str):
            for name in self.resources:
                if name not in list(names):
                    raise Invalid(f"sizes has no column {name!r}; name each as in capacity")
            return [sizes[name] for name in self.resources]
        if isinstance(sizes, list):
            rows = [self._row(row, at, self.resources) for at, row in enumerate(sizes)]
            return [[row[at] for row in rows] for at in range(count)]
        array = np.asanyarray(sizes)
        if array.shape != (0,) and (array.ndim != 2 or array.shape[1] != count):
            raise Invalid(f"sizes has the shape {array.shape}; give a row of {count} for each item")
        return list(array.reshape(-1, count).T)

    def _row(self, row: Any, at: int, resources: Sequence[Hashable]) -> Any:
        if isinstance(row, Mapping) and all(name in row for name in resources):
            return [row[name] for name in resources]
        is_list = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)
        if is_list and len(row) == len(resources):
            return row
        raise Invalid(f"{self.place(at)} is {shown(row)}; give a size for each of {resources}")

    def _array(self, column: Any, resource: int) -> NDArray[Any]:
        if isinstance(column, list):
            kinds = set(map(type, column))
            try:
                # numpy would make floats of ints beside floats, and ints of truth values.
                if kinds <= {int} or kinds == {float}:
                    return np.array(column, dtype=np.float64 if float in kinds else np.int64)
            except OverflowError:
                pass
            return np.fromiter(column, dtype=object, count=len(column))
        array = np.asarray(self._lengths(column, resource))
        if array.ndim != 1:
            raise Invalid(
                f"sizes has the shape {array.shape}; give one size for each item,"
                " or a capacity for each column"
            )
        if type(column).__name__ == "MaskedArray" and np.any(column.mask):
            raise Invalid(f"{self.place(int(np.argmax(column.mask)), resource)} is masked; drop it")
        return array

    def _lengths(self, column: Any, resource: int) -> Any:
        """An Arrow column of lists as their lengths, and any other as it is."""
        kind = getattr(getattr(column, "dtype", None), "pyarrow_dtype", None)
        if not hasattr(kind or getattr(column, "type", None), "value_field"):
            return column
        # Whoever has such a column has pyarrow.
        arrow, compute = map(importlib.import_module, ["pyarrow", "pyarrow.compute"])
        lengths = compute.list_value_length(arrow.array(column) if kind else column)
        if lengths.null_count:
            row = compute.index(lengths.is_null(), True).as_py()
            raise Invalid(f"{self.place(row, resource)} is null; drop it")
        return lengths

    def column(self, at: int, step: int | Fraction | None, others: list[int | Fraction]) -> Column:
        """A resource's sizes, in the coarsest unit in which they and `others` are whole."""
        given, place = self.columns[at], partial(self.place, resource=at)
        scale = math.lcm(*(number.denominator for number in [*others, step or 1]))
        if given.dtype.kind == "f" and len(given) > 0:
            for row in np.flatnonzero(~np.isfinite(given) | (given < 0))[:1].tolist() or [0]:
                _numbers.size(given[row], place(row), step)
        if given.dtype.kind in "iu" and step is None and scale == 1:
            # This is the usual case, so it takes one pass. `pack` looks for negatives if it must.
            narrowed = np.minimum(given, UNITS_MAX + 1) if given.dtype == np.uint64 else given
            return Column(narrowed.astype(np.int64), 1, given)
        if given.dtype.kind in "iuf" and len(given) > 0:
            quick = _quick_units(given, step or 1, scale)
            if quick is not None:
                return Column(quick, scale, given)
        return _exact_units(given, step, scale, place)


def _quick_units(given: NDArray[Any], step: int | Fraction, scale: int) -> NDArray[np.int64] | None:
    """Rounds up with numpy, if the numbers are small enough for that to be exact."""
    reach = max(float(np.max(given)), float(step), 1.0)
    if scale > FLOAT_WHOLE_MAX or reach * scale > FLOAT_WHOLE_MAX or np.min(given) < 0:
        return None
    if given.dtype.kind == "f" and reach / step > 0.25 / float(np.finfo(given.dtype).eps):
        return None
    nearest = np.rint(given.astype(np.float64) / float(step))
    # The float that prints as that multiple. Whatever is no larger rounds to it.
    multiple = nearest * step.numerator / step.denominator
    if given.dtype.kind == "f":
        with np.errstate(over="ignore"):
            multiple = multiple.astype(given.dtype)
    steps: NDArray[np.int64] = nearest.astype(np.int64) + (given > multiple)
    return steps * int(step * scale)


def _exact_units(
    given: NDArray[Any], step: int | Fraction | None, scale: int, place: Callable[[int], str]
) -> Column:
    sizes = [_numbers.size(value, place(row), step) for row, value in enumerate(given)]
    for row, size in enumerate(sizes):
        scale = math.lcm(scale, size.denominator)
        if scale > UNITS_MAX:
            raise Invalid(f"{place(row)} needs a unit finer than 2^-62; give round_up a step")
    units = [min(int(size * scale), UNITS_MAX + 1) for size in sizes]
    return Column(np.array(units, dtype=np.int64), scale, given)
