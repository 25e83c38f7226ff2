"""Exact numbers. No float ever decides whether an item fits.

Whatever a caller gives becomes an int or a `Fraction`, and then a whole number of *units*, which is
all that the core takes. The *scale* is how many units make 1: at a scale of 100, "1.25" is 125 units.
"""

from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from ._arguments import UNITS_MAX, shown
from ._errors import Invalid

Exact: TypeAlias = int | Fraction

# Far past what fits 2^62 units, and short of what takes long to expand.
EXPONENT_MAX = 400


def is_float(value: object) -> bool:
    return isinstance(value, float | np.floating)


def exact(value: object, what: str) -> Exact:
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


def positive(value: object, what: str) -> Exact:
    number = exact(value, what)
    if number <= 0:
        raise Invalid(f"{what} is {shown(value)}; give more than 0")
    return number


def non_negative(value: object, what: str) -> Exact:
    number = exact(value, what)
    if number < 0:
        raise Invalid(f"{what} is {shown(value)}; give 0 or more")
    return number


def rounding_step(round_up: object) -> Exact | None:
    """The argument `round_up`, if it is given."""
    return None if round_up is None else positive(round_up, "round_up")


def size(value: object, what: str, step: Exact | None) -> Exact:
    """An item's size, rounded up to a multiple of `step`."""
    number = non_negative(value, what)
    if step is not None:
        # Rounding the negative down is rounding up, and takes no float on the way.
        steps = -(-number // step)
        return steps * step
    if is_float(value):
        raise TypeError(
            f"{what} is the float {value}; give round_up a step, such as 1 or 0.001,"
            " or use ints, Decimals or Fractions"
        )
    return number


def units(number: Exact, scale: int, what: str) -> int:
    """`number` in whole units, of which `scale` make 1."""
    scaled = number * scale
    if scaled.denominator != 1:
        raise Invalid(f"{what} is finer than the unit, {1 / scale:g}; give round_up that step")
    if scaled > UNITS_MAX:
        raise Invalid(f"{what} is past 2^62 units; use a larger unit, or a coarser round_up")
    return int(scaled)


def as_fraction(units: int, scale: int) -> Exact:
    """Undoes `units` for `pack`, whose scale may be any number."""
    return units // scale if units % scale == 0 else Fraction(units, scale)


def as_decimal(units: int, decimals: int) -> int | Decimal:
    """Undoes `units` for a store, whose scale is 10 to the power of `decimals`."""
    return Decimal(f"{units}e-{decimals}") if decimals else units
