"""Exact numbers. No float ever decides whether an item fits."""

import operator
import reprlib
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from ._errors import Invalid

Number: TypeAlias = "int | float | str | Decimal | Fraction | np.integer[Any] | np.floating[Any]"

UNITS_MAX = 1 << 62
EFFORT_MAX = 100
# Far past what fits 2^62 units, and short of what takes long to expand.
EXPONENT_MAX = 400


def shown(value: object) -> str:
    if isinstance(value, int) and abs(value) > 10**40:
        return "a number of over 40 digits"
    if isinstance(value, Fraction | Decimal | np.number):
        return f"{value!s:.60}"
    return reprlib.repr(value)


def is_float(value: object) -> bool:
    return isinstance(value, float | np.floating)


def exact(value: object, what: str) -> int | Fraction:
    """A float counts as the shortest decimal that prints as it, so that 0.1 is a tenth."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64):
        return int(value)
    if isinstance(value, Fraction):
        return value
    if not isinstance(value, str | Decimal) and not is_float(value):
        raise TypeError(f"{what} is {shown(value)}; give a number")
    try:
        decimal = Decimal(str(value))
    except ArithmeticError:
        raise Invalid(f"{what} is {shown(value)}; give a number, such as 12.5") from None
    if not decimal.is_finite() or abs(decimal.adjusted()) > EXPONENT_MAX:
        raise Invalid(f"{what} is {shown(value)}; give a finite number within 2^62")
    return Fraction(decimal)


def positive(value: object, what: str, *, or_zero: bool = False) -> int | Fraction:
    number = exact(value, what)
    if number < 0 or (number == 0 and not or_zero):
        raise Invalid(f"{what} is {shown(value)}; give {'0 or more' if or_zero else 'more than 0'}")
    return number


def whole(value: Any, what: str, least: int, most: int = UNITS_MAX) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{what} is {shown(value)}; give a whole number")
    if not least <= operator.index(value) <= most:
        raise Invalid(f"{what} is {shown(value)}; give from {least} to {most}")
    return operator.index(value)


def effort_fields(effort: object) -> dict[str, Any]:
    """As a request has it, where an effort of 0 stands for the default."""
    if effort is None:
        return {}
    level = whole(effort, "effort", 0, EFFORT_MAX)
    return {"effort": level, "no_search": level == 0}


def size(value: object, what: str, step: int | Fraction | None) -> int | Fraction:
    """An item's size, rounded up to a multiple of `step`."""
    number = positive(value, what, or_zero=True)
    if step is not None:
        return -(-number // step) * step
    if is_float(value):
        raise TypeError(
            f"{what} is the float {value}; give round_up a step, such as 1 or 0.001,"
            " or use ints, Decimals or Fractions"
        )
    return number


def units(number: int | Fraction, scale: int, what: str) -> int:
    """`number` in whole units, of which `scale` make 1."""
    scaled = number * scale
    if scaled.denominator != 1:
        raise Invalid(f"{what} is finer than the unit, {1 / scale:g}; give round_up that step")
    if scaled > UNITS_MAX:
        raise Invalid(f"{what} is past 2^62 units; use a larger unit, or a coarser round_up")
    return int(scaled)


def plain(amount: int, scale: int) -> int | Fraction:
    """Undoes `units`."""
    return amount // scale if amount % scale == 0 else Fraction(amount, scale)
