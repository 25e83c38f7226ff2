"""The answers from a store's log, and the times that stand for its revisions."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from ._arguments import shown, whole
from ._errors import Invalid
from ._numbers import as_decimal
from ._records import Amount, Message
from ._scale import Scale

# A revision; or a time, as a `datetime`, a `date`, an age, or a text such as "2026-12-30" or "24h".
When: TypeAlias = int | str | datetime | date | timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class Happening(NamedTuple):
    """One thing that happened to an item, or to the host in `to_host`.

    `actor` is the name of the caller's token. It and `cause` are None where none is recorded.
    """

    revision: int
    time: datetime
    actor: str | None
    event: str
    cause: str | None
    item: int | None
    key: str | None
    size: Amount | None
    from_bin: int | None
    to_bin: int | None
    from_host: str | None
    to_host: str | None


class History(list[Happening]):
    """The oldest first. `oldest_revision` is where the log begins, which is 0 unless it is trimmed."""

    oldest_revision: int = 0


class MeanCost(NamedTuple):
    """The means over one period. Without hosts, each bin costs 1."""

    start: datetime
    cost: int | Decimal
    lower_bound: int | Decimal


def is_a_time(when: object) -> bool:
    return isinstance(when, str | date | timedelta)


def moment(when: When | None, what: str) -> str:
    """As the server takes it."""
    if isinstance(when, datetime) and when.utcoffset() is None:
        raise Invalid(f"{what} is {shown(when)}, which has no time zone; call its astimezone()")
    if isinstance(when, date):
        return when.isoformat()
    if isinstance(when, timedelta):
        return f"{abs(when) // timedelta(milliseconds=1)}ms"
    if when is None or isinstance(when, str):
        return when or ""
    return str(whole(when, what, 0))


def history(parts: list[Message], scale: Scale) -> History:
    happenings = History(_happening(each, scale) for part in parts for each in part["happenings"])
    happenings.oldest_revision = parts[0]["beginning"]["revision"]
    return happenings


def _happening(message: Message, scale: Scale) -> Happening:
    return Happening(
        revision=message["revision"],
        time=EPOCH + timedelta(milliseconds=message["time_ms"]),
        actor=message["actor"] or None,
        event=message["event"],
        cause=message["cause"] or None,
        item=message["item"] or None,
        key=message["key"] or None,
        size=scale.amount(message["sizes"]) if message["sizes"] else None,
        from_bin=message["from"] or None,
        to_bin=message["to"] or None,
        from_host=message["from_host"] or None,
        to_host=message["to_host"] or None,
    )


def mean_cost(message: Message) -> MeanCost:
    return MeanCost(
        start=datetime.fromisoformat(message["start"].replace("Z", "+00:00")),
        cost=as_decimal(message["cost"], message["cost_decimals"]),
        lower_bound=as_decimal(message["cost_lower_bound"], message["cost_decimals"]),
    )
