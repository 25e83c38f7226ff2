"""Bin packing, with a proof of how tight it is.

`pack` packs a list once. `Packer` keeps a packing in memory while items come and go, and `Client`
has the same methods for a store on a server.

>>> pack([44, 34, 22, 42, 36, 22], capacity=100).num_bins
2
"""

# For a reader of the source, the three ways through the package:
#
#   pack               _pack → _goal, _table, _columns, _pieces → _core → _packed
#   pack_hosts, plan   _fleet → _settings, _requests → _core → _answers
#   Packer, Client     _live → _requests → _packer → _core, or _client → _wire → _answers
#
# `_core` is compiled from ../src, and takes only whole numbers.

import pkgutil as _pkgutil

from ._client import Client
from ._core import __version__
from ._errors import (
    AlreadyExists,
    Blocked,
    Damaged,
    Error,
    Exhausted,
    Invalid,
    NotFound,
    OutOfRange,
    PermissionDenied,
    ServerFault,
    Stale,
    Unauthenticated,
    Unavailable,
    Unsupported,
)
from ._fleet import FleetPacking, Kept, Plan, pack_hosts, plan
from ._goal import Stock
from ._history import Happening, History, MeanCost
from ._pack import pack
from ._packed import Packed
from ._packer import Packer
from ._records import (
    Answer,
    Bin,
    Blocker,
    Commit,
    Costs,
    Differences,
    Event,
    Fit,
    Flight,
    Host,
    HostState,
    Item,
    Move,
    Placement,
    Placements,
    Rule,
    Size,
    Why,
)

# A program's own stubs, generated as `packlog/v1`, stay importable beside this package.
__path__ = _pkgutil.extend_path(__path__, __name__)

__all__ = [
    "AlreadyExists",
    "Answer",
    "Bin",
    "Blocked",
    "Blocker",
    "Client",
    "Commit",
    "Costs",
    "Damaged",
    "Differences",
    "Error",
    "Event",
    "Exhausted",
    "Fit",
    "FleetPacking",
    "Flight",
    "Happening",
    "History",
    "Host",
    "HostState",
    "Invalid",
    "Item",
    "Kept",
    "MeanCost",
    "Move",
    "NotFound",
    "OutOfRange",
    "Packed",
    "Packer",
    "PermissionDenied",
    "Placement",
    "Placements",
    "Plan",
    "Rule",
    "ServerFault",
    "Size",
    "Stale",
    "Stock",
    "Unauthenticated",
    "Unavailable",
    "Unsupported",
    "Why",
    "__version__",
    "pack",
    "pack_hosts",
    "plan",
]
