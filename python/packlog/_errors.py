"""What can go wrong, whether in memory or on a server.

There is one exception for each thing that a program would do about it. Only an argument of the wrong
type raises something else, which is Python's own `TypeError`.
"""

from collections.abc import Sequence

from ._records import Blocker


class Error(Exception):
    """The base of packlog's exceptions. Unless it is `Unavailable`, nothing was changed."""

    # From a server: the name of its `Refused.Reason` in the `.proto`, such as "NO_STORE".
    reason: str = "OTHER"
    # If no host takes an item: why not.
    blockers: Sequence[Blocker] = ()


class Invalid(Error, ValueError):
    """A value is out of range, or a request is past a limit."""


class NotFound(Error, LookupError):
    """There is no such item, bin or store."""


class AlreadyExists(Error):
    """A key is present with another size, or a store has that name."""


class Stale(Error):
    """The packing is not at `expected_revision`. Read it again, and retry."""


class Blocked(Error):
    """A pinned item, a closed or full bin, or the store's policy is in the way."""


class OutOfRange(Error):
    """The revision is in the future, or was trimmed."""


class Exhausted(Error):
    """The server stayed too busy, or is at its limit on stores, items or memory."""


class PermissionDenied(Error):
    """The token's role does not allow the call, or not on that store."""


class Unauthenticated(Error):
    """The token is missing or wrong."""


class Unsupported(Error):
    """The server is too old for this call, or this package is too old for its answer."""


class Damaged(Error):
    """The store's log is damaged. The message says how to restore it."""


class Unavailable(Error):
    """No answer came. A write may be stored all the same: send it again with `request_id`."""

    request_id: str | None = None


class ServerFault(Unavailable):
    """The server has answered that it failed, which trying again would not mend."""
