"""The result of `pack`."""

from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._drawing import BINS_DRAWN, draw
from ._numbers import plain


class Pieces(NamedTuple):
    """What the solver is given: the items, less those skipped, and with those split in parts."""

    units: NDArray[np.int64]  # A row for each piece.
    items: int
    places: NDArray[np.int64] | None = None  # Each piece's item, unless they are the same.
    starts: NDArray[np.int64] | None = None  # Where in its item each piece begins, if any is split.


class Packed:
    """A packing of a list. Items and bins are counted from 0.

    Attributes:
        num_bins: The bins used.
        lower_bound: No packing has fewer bins.
        optimal: Whether it is proven that no packing does better at what was asked for.
        certificate: The proof of `lower_bound`, unless the total size or the count is proof enough.
            It is in whole units, as in `packlog pack --json`.
        keys: The names of the items, if they were given in a dict or a pandas index.
        bin_stock: With `stock`, each bin's place in it.
        cost: With `stock`, what the bins cost.
        cost_lower_bound: With `stock`, no packing costs less.
        stock_certificates: With `stock`, the proof of that.
        capacity: With `bins`, the load of the fullest.
        capacity_lower_bound: With `bins`, no packing's fullest is lighter.
        capacity_certificate: With `bins`, the proof of that.
    """

    bin_stock: list[int] | None = None
    cost: int | Fraction | None = None
    cost_lower_bound: int | Fraction | None = None
    stock_certificates: list[dict[str, Any]] | None = None
    capacity: int | Fraction | None = None
    capacity_lower_bound: int | Fraction | None = None
    capacity_certificate: dict[str, Any] | None = None

    def __init__(
        self,
        result: dict[str, Any],
        pieces: Pieces,
        keys: list[Any] | None,
        goal: dict[str, Any],
        scales: list[int],
        cost_scale: int,
    ) -> None:
        self.num_bins: int = result["bins"]
        self.lower_bound: int = result["lower_bound"]
        self.optimal: bool = result["optimal"]
        self.certificate: dict[str, Any] | None = result["certificate"]
        self.keys = keys
        self._result, self._pieces, self._goal, self._scales = result, pieces, goal, scales
        if purchase := result["purchase"]:
            self.bin_stock = purchase["bin_stock"]
            self.cost = plain(purchase["cost"], cost_scale)
            self.cost_lower_bound = plain(purchase["cost_lower_bound"], cost_scale)
            self.stock_certificates = purchase["certificates"]
        if balance := result["balance"]:
            self.capacity = plain(balance["capacity"], scales[0])
            self.capacity_lower_bound = plain(balance["capacity_lower_bound"], scales[0])
            self.capacity_certificate = balance["certificate"]

    @cached_property
    def bin_of(self) -> NDArray[np.int64]:
        """Each item's bin: -1 if it was skipped, and that of its last piece if it was split."""
        bins: NDArray[np.int64] = self._result["bin_of"]
        if (places := self._pieces.places) is not None:
            is_last = np.diff(places, append=self._pieces.items) > 0
            last, bins = bins[is_last], np.full(self._pieces.items, -1, dtype=np.int64)
            bins[places[is_last]] = last
        return bins

    @property
    def skipped(self) -> list[int]:
        """The places of the items that `oversized="skip"` left out."""
        return np.flatnonzero(self.bin_of < 0).tolist()

    @cached_property
    def bins(self) -> list[list[int]]:
        """For each bin, its items' places in `sizes`."""
        places, offsets = (array.tolist() for array in self.flat())
        return [places[start:end] for start, end in pairwise(offsets)]

    @property
    def named_bins(self) -> list[list[Any]]:
        """As `bins`, with the items' names if they have any."""
        keys = self.keys or range(self._pieces.items)
        return [[keys[place] for place in places] for places in self.bins]

    def flat(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """`(places, offsets)`: bin `b` holds the items `places[offsets[b]:offsets[b + 1]]`."""
        order, offsets = self._by_bin()
        return order if self._pieces.places is None else self._pieces.places[order], offsets

    @cached_property
    def loads(self) -> NDArray[Any]:
        """The total size in each bin, without kerfs. With several resources, each bin has a row."""
        units = self._pieces.units
        loads = np.zeros((self.num_bins, units.shape[1]), dtype=np.int64)
        np.add.at(loads, self._result["bin_of"], units)
        if any(scale != 1 for scale in self._scales):
            loads = loads * np.array([plain(1, scale) for scale in self._scales])
        return loads[:, 0] if units.shape[1] == 1 else loads

    def spans(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """`(starts, sizes)`, beside the places of `flat`: the part of each item that is packed."""
        order, starts = self._by_bin()[0], self._pieces.starts
        starts = np.zeros_like(order) if starts is None else starts[order]
        sizes, unit = self._pieces.units[order, 0], plain(1, self._scales[0])
        return (starts, sizes) if unit == 1 else (starts * np.array(unit), sizes * np.array(unit))

    def svg(self) -> str:
        """A picture of the first bins. With several resources, it shows the first."""
        order, offsets = self._by_bin()
        places, units = self._pieces.places, self._pieces.units

        def piece(at: int) -> tuple[str, int]:
            place, size = at if places is None else int(places[at]), int(units[at, 0])
            text = f"{size / self._scales[0]:.12g}"
            return f"{self.keys[place]} {text}" if self.keys else text, size

        bins = [
            (self._room(bin), [piece(at) for at in order[start:end].tolist()])
            for bin, (start, end) in enumerate(pairwise(offsets[: BINS_DRAWN + 1].tolist()))
        ]
        return draw(repr(self), bins, self._goal["kerf"], self.num_bins - len(bins))

    _repr_svg_ = svg

    def _by_bin(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        return _core.by_bin(self._result["bin_of"], self.num_bins)

    def _room(self, bin: int) -> int:
        if self.bin_stock is not None:
            return int(self._goal["stock"][self.bin_stock[bin]][0])
        balance = self._result["balance"]
        return int(balance["capacity"] if balance else self._goal["capacities"][0])

    def __repr__(self) -> str:
        figure, bound = "", f"lower bound {self.lower_bound}"
        if self.cost is not None:
            figure, bound = f" for {self.cost}", f"cost at least {self.cost_lower_bound}"
        elif self.capacity is not None:
            figure, bound = f" of {self.capacity}", f"fullest at least {self.capacity_lower_bound}"
        verdict = "optimal" if self.optimal else bound
        return f"<Packed: {self._pieces.items} items in {self.num_bins} bins{figure}, {verdict}>"
