"""From whatever holds the sizes to a numpy array for each resource.

The sizes may be a list, a dict, an array, or a column or a table of pandas or Arrow. Neither of those
packages is needed here: their objects are known by their attributes. No value is converted yet, so an
error can still quote it as it was given.
"""

import importlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import index_labels, shown
from ._errors import Invalid


class Table:
    """The sizes as they were given.

    Attributes:
        keys: The names of the items, if they have any.
        columns: An array for each resource, with a row for each item.
    """

    def __init__(self, sizes: Any, resources: Sequence[Hashable] | None) -> None:
        self._resources = resources
        self.keys = index_labels(sizes)
        if isinstance(sizes, Mapping):
            self.keys = list(sizes)
            sizes = list(sizes.values())
        elif not _is_array_or_table(sizes):
            sizes = _as_list(sizes)
        given = [sizes] if resources is None else self._by_resource(sizes, resources)
        self.columns = [self._array(column, resource) for resource, column in enumerate(given)]

    def place(self, row: int, resource: int | None = None) -> str:
        """A size as the caller would write it, such as `sizes['web']['cpu']`."""
        item = f"sizes[{row if self.keys is None else shown(self.keys[row])}]"
        if self._resources is None or resource is None:
            return item
        return f"{item}[{self._resources[resource]!r}]"

    def _by_resource(self, sizes: Any, resources: Sequence[Hashable]) -> list[Any]:
        count = len(resources)
        # Arrow's attribute, or else that of pandas.
        names = getattr(sizes, "column_names", getattr(sizes, "columns", None))
        if names is not None and isinstance(resources[0], str):
            for name in resources:
                if name not in list(names):
                    raise Invalid(f"sizes has no column {name!r}; name each as in capacity")
            return [sizes[name] for name in resources]
        if isinstance(sizes, list):
            rows = [self._row(row, at, resources) for at, row in enumerate(sizes)]
            return [[row[resource] for row in rows] for resource in range(count)]
        array = np.asanyarray(sizes)
        is_empty = array.shape == (0,)
        has_full_rows = array.ndim == 2 and array.shape[1] == count
        if not is_empty and not has_full_rows:
            raise Invalid(f"sizes has the shape {array.shape}; give a row of {count} for each item")
        return list(array.reshape(-1, count).T)

    def _row(self, row: Any, at: int, resources: Sequence[Hashable]) -> Any:
        if isinstance(row, Mapping) and all(name in row for name in resources):
            return [row[name] for name in resources]
        is_flat_array = isinstance(row, np.ndarray) and row.ndim == 1
        is_sequence = is_flat_array or isinstance(row, list | tuple)
        if is_sequence and len(row) == len(resources):
            return row
        raise Invalid(f"{self.place(at)} is {shown(row)}; give a size for each of {resources}")

    def _array(self, column: Any, resource: int) -> NDArray[Any]:
        if isinstance(column, list):
            return _array_of_list(column)
        array = np.asarray(self._lengths(column, resource))
        if array.ndim != 1:
            raise Invalid(
                f"sizes has the shape {array.shape}; give one size for each item,"
                " or a capacity for each column"
            )
        # By its name, since numpy loads `numpy.ma` only when that is asked for.
        if type(column).__name__ == "MaskedArray" and np.any(column.mask):
            row = int(np.argmax(column.mask))
            raise Invalid(f"{self.place(row, resource)} is masked; drop it")
        return array

    def _lengths(self, column: Any, resource: int) -> Any:
        """An Arrow column of lists as their lengths, and any other as it is."""
        type_in_pandas = getattr(getattr(column, "dtype", None), "pyarrow_dtype", None)
        arrow_type = type_in_pandas or getattr(column, "type", None)
        holds_lists = hasattr(arrow_type, "value_field")
        if not holds_lists:
            return column
        # Whoever has such a column has pyarrow.
        arrow = importlib.import_module("pyarrow")
        compute = importlib.import_module("pyarrow.compute")
        lengths = compute.list_value_length(arrow.array(column) if type_in_pandas else column)
        if lengths.null_count:
            row = compute.index(lengths.is_null(), True).as_py()
            raise Invalid(f"{self.place(row, resource)} is null; drop it")
        return lengths


def _is_array_or_table(sizes: object) -> bool:
    return hasattr(sizes, "__array__") or hasattr(sizes, "column_names")


def _as_list(sizes: object) -> list[Any]:
    if isinstance(sizes, list):
        return sizes
    # A text holds no sizes, and a set has no order by which to tell its items apart.
    if isinstance(sizes, str | bytes | set | frozenset) or not isinstance(sizes, Iterable):
        raise TypeError(f"sizes is {shown(sizes)}; give a list, an array or a dict")
    return list(sizes)


def _array_of_list(column: list[Any]) -> NDArray[Any]:
    """A mixed list stays objects: numpy would make floats of its ints, and ints of truth values."""
    types = set(map(type, column))
    if types == {float}:
        return np.array(column, dtype=np.float64)
    if types <= {int}:
        try:
            return np.array(column, dtype=np.int64)
        except OverflowError:
            # As objects they are looked at one by one, and the one that is too large is named.
            pass
    return np.fromiter(column, dtype=object, count=len(column))
