"""Checks of a caller's plain arguments: counts, texts, and one thing or several.

Each check takes `what`, the argument as the caller would name it, such as "items[3]". An error
then says what was given there, and what to give.
"""

import operator
import reprlib
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ._errors import Invalid
from ._records import Host, Rule

# The most that the core takes as a size, a capacity or an id.
UNITS_MAX = 1 << 62
# What a `uint32` of the `.proto` holds.
COUNT_MAX = (1 << 32) - 1
# The top of the command's `--effort`.
EFFORT_MAX = 100


def shown(value: object) -> str:
    """A value as an error quotes it, which is short however long the value is."""
    if isinstance(value, int):
        # Python refuses to print an int of thousands of digits.
        return "a number of over 40 digits" if abs(value) > 10**40 else repr(value)
    if isinstance(value, Fraction | Decimal | np.number):
        return f"{value!s:.60}"
    return reprlib.repr(value)


def whole(value: Any, what: str, least: int, most: int = UNITS_MAX) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{what} is {shown(value)}; give a whole number")
    number = operator.index(value)
    if not least <= number <= most:
        raise Invalid(f"{what} is {shown(value)}; give from {least} to {most}")
    return number


def count(value: object, what: str, least: int) -> int:
    """A whole number that fits a `uint32`."""
    return whole(value, what, least, COUNT_MAX)


def text(value: object, what: str) -> str:
    """A name that a message can carry. The core checks its length."""
    if not isinstance(value, str):
        raise TypeError(f"{what} is {shown(value)}; give a str")
    is_utf8 = value.encode(errors="replace").decode() == value
    if not value or not is_utf8:
        raise Invalid(f"{what} is {shown(value)}; give from 1 to 256 bytes of UTF-8")
    return value


def several(given: Any) -> list[Any]:
    """One thing or several, as a list. A text, a `Host` or a `Rule` is one, though it has parts."""
    is_one = isinstance(given, str | Host | Rule) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def index_labels(sizes: Any) -> list[Any] | None:
    """The labels of a pandas index of names. An index of numbers only counts the rows."""
    index = getattr(sizes, "index", None)
    dtype = getattr(index, "dtype", None)
    # Objects, Arrow's strings, and numpy's two kinds of strings.
    has_names = getattr(dtype, "kind", None) in ("O", "U", "T")
    return list(sizes.index) if has_names else None
