"""The result of `pack`.

The core tells only the bin of each piece. The other views are worked out from that when they are
first asked for, so that a caller who wants one array does not pay for a million Python objects.
"""

from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core, _drawing
from ._numbers import as_fraction
from ._pieces import Pieces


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
        self._result = result
        self._pieces = pieces
        self._goal = goal
        self._scales = scales
        if purchase := result["purchase"]:
            self.bin_stock = purchase["bin_stock"]
            self.cost = as_fraction(purchase["cost"], cost_scale)
            self.cost_lower_bound = as_fraction(purchase["cost_lower_bound"], cost_scale)
            self.stock_certificates = purchase["certificates"]
        if balance := result["balance"]:
            self.capacity = as_fraction(balance["capacity"], scales[0])
            self.capacity_lower_bound = as_fraction(balance["capacity_lower_bound"], scales[0])
            self.capacity_certificate = balance["certificate"]

    @cached_property
    def bin_of(self) -> NDArray[np.int64]:
        """Each item's bin: -1 if it was skipped, and that of its last piece if it was split."""
        bin_of_piece: NDArray[np.int64] = self._result["bin_of"]
        places = self._pieces.places
        if places is None:
            return bin_of_piece
        is_last_piece = np.diff(places, append=self._pieces.items) > 0
        bin_of_item = np.full(self._pieces.items, -1, dtype=np.int64)
        bin_of_item[places[is_last_piece]] = bin_of_piece[is_last_piece]
        return bin_of_item

    @property
    def skipped(self) -> list[int]:
        """The places of the items that `oversized="skip"` left out."""
        return np.flatnonzero(self.bin_of < 0).tolist()

    @cached_property
    def bins(self) -> list[list[int]]:
        """For each bin, its items' places in `sizes`."""
        places, offsets = self.flat()
        listed = places.tolist()
        return [listed[start:end] for start, end in pairwise(offsets.tolist())]

    @property
    def named_bins(self) -> list[list[Any]]:
        """As `bins`, with the items' names if they have any."""
        keys = self.keys or range(self._pieces.items)
        return [[keys[place] for place in places] for places in self.bins]

    def flat(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """`(places, offsets)`: bin `b` holds the items `places[offsets[b]:offsets[b + 1]]`."""
        order, offsets = self._by_bin()
        places = order if self._pieces.places is None else self._pieces.places[order]
        return places, offsets

    @cached_property
    def loads(self) -> NDArray[Any]:
        """The total size in each bin, without kerfs. With several resources, each bin has a row."""
        units = self._pieces.units
        loads = np.zeros((self.num_bins, units.shape[1]), dtype=np.int64)
        np.add.at(loads, self._result["bin_of"], units)
        if any(scale != 1 for scale in self._scales):
            loads = loads * np.array([as_fraction(1, scale) for scale in self._scales])
        return loads[:, 0] if units.shape[1] == 1 else loads

    def spans(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """`(starts, sizes)`, beside the places of `flat`: the part of each item that is packed."""
        order, _ = self._by_bin()
        sizes = self._pieces.units[order, 0]
        starts = np.zeros_like(order) if self._pieces.starts is None else self._pieces.starts[order]
        if self._scales[0] == 1:
            return starts, sizes
        unit = np.array(Fraction(1, self._scales[0]))
        return starts * unit, sizes * unit

    def svg(self) -> str:
        """A picture of the first bins. With several resources, it shows the first."""
        order, offsets = self._by_bin()
        bars = []
        for bin in range(min(self.num_bins, _drawing.BINS_DRAWN)):
            pieces = order[offsets[bin] : offsets[bin + 1]].tolist()
            segments = [self._segment(piece) for piece in pieces]
            bars.append(_drawing.Bar(self._capacity_units(bin), segments))
        return _drawing.draw(repr(self), bars, self._goal["kerf"], self.num_bins - len(bars))

    # A notebook looks for this name.
    _repr_svg_ = svg

    def _by_bin(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The pieces, bin after bin, and where each bin begins among them."""
        return _core.by_bin(self._result["bin_of"], self.num_bins)

    def _segment(self, piece: int) -> _drawing.Segment:
        units = int(self._pieces.units[piece, 0])
        label = f"{units / self._scales[0]:.12g}"
        if self.keys:
            place = piece if self._pieces.places is None else int(self._pieces.places[piece])
            label = f"{self.keys[place]} {label}"
        return _drawing.Segment(label, units)

    def _capacity_units(self, bin: int) -> int:
        if self.bin_stock is not None:
            length, _count, _cost = self._goal["stock"][self.bin_stock[bin]]
            return int(length)
        if balance := self._result["balance"]:
            return int(balance["capacity"])
        return int(self._goal["capacities"][0])

    def __repr__(self) -> str:
        summary = f"{self._pieces.items} items in {self.num_bins} bins"
        bound = f"lower bound {self.lower_bound}"
        if self.cost is not None:
            summary += f" for {self.cost}"
            bound = f"cost at least {self.cost_lower_bound}"
        elif self.capacity is not None:
            summary += f" of {self.capacity}"
            bound = f"fullest at least {self.capacity_lower_bound}"
        verdict = "optimal" if self.optimal else bound
        return f"<Packed: {summary}, {verdict}>"
