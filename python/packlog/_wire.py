"""Calls to a server, with messages as dicts. Only this module needs the extra `client`."""

import ipaddress
import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

import grpc

from . import _errors
from ._live import snake_case
from ._records import blockers_of
from ._scale import Message

# A pool of our own, since the default one may hold a program's stubs for the same names.
POOL = descriptor_pool.DescriptorPool()
_FILES = (Path(__file__).parent / "packlog.binpb").read_bytes()
POOL.AddSerializedFile(
    descriptor_pb2.FileDescriptorSet.FromString(_FILES).file[0].SerializeToString()
)
SERVICE = POOL.FindServiceByName("packlog.v1.PackingService")

ERRORS: dict[str, type[_errors.Error]] = {
    "INVALID_ARGUMENT": _errors.Invalid,
    "NOT_FOUND": _errors.NotFound,
    "ALREADY_EXISTS": _errors.AlreadyExists,
    "ABORTED": _errors.Stale,
    "FAILED_PRECONDITION": _errors.Blocked,
    "OUT_OF_RANGE": _errors.OutOfRange,
    "RESOURCE_EXHAUSTED": _errors.Exhausted,
    "PERMISSION_DENIED": _errors.PermissionDenied,
    "UNAUTHENTICATED": _errors.Unauthenticated,
    "UNIMPLEMENTED": _errors.Unsupported,
    "DATA_LOSS": _errors.Damaged,
}
# gRPC's own words for a connection that breaks in mid-stream, which it may call INTERNAL or UNKNOWN.
BROKEN_STREAM = ("Stream removed", "Received RST_STREAM")
MESSAGE_BYTES_MAX = 4 << 20
PIECE_BYTES = 1 << 20
# The requests that may be longer, since their answers are not.
LARGE = {"CreateStore", "AddHosts", "SetHosts", "AddRules", "Sync"}
# Pauses between tries, in seconds: short enough to miss little of a restart.
PAUSE_FIRST, PAUSE_MAX = 0.05, 2.0
CHANNEL_OPTIONS = [
    # Notices a server that went away without a word.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2000),
]


def as_dict(message: Any) -> Message:
    """Every field. One that can be absent is None if it is."""

    def value(field: Any) -> Any:
        given = getattr(message, field.name)
        if field.has_presence and not message.HasField(field.name):
            return None
        if hasattr(given, "extend"):
            return [as_dict(entry) for entry in given] if field.message_type else list(given)
        return as_dict(given) if field.message_type else given

    return {field.name: value(field) for field in message.DESCRIPTOR.fields}


def add_details(refusal: _errors.Error, error: grpc.RpcError) -> None:
    """Gives an error what the `Refused` says that a server has sent with its status."""
    trailers: Any = error.trailing_metadata() or ()
    message = POOL.FindMessageTypeByName("packlog.v1.Refused")
    sent = dict(trailers).get("packlog-refused-bin", b"")
    refused = as_dict(message_factory.GetMessageClass(message).FromString(sent))
    known = message.enum_types_by_name["Reason"].values_by_number
    refusal.reason = known[refused["reason"]].name if refused["reason"] in known else "OTHER"
    refusal.blockers = blockers_of(refused["blockers"])


def in_pieces(call: str, request: Message) -> Iterator[bytes]:
    """The messages of `Large`, for a request that is past the limit of one."""
    wrapped = {"CreateStore": {"create": request}, "Preview": {"preview": request}}
    large = wrapped.get(call, {"write": {snake_case(call): request}})
    body = encoded("LargeRequest", large)
    for start in range(0, len(body), PIECE_BYTES):
        yield encoded("Piece", {"bytes": body[start : start + PIECE_BYTES]})
    yield encoded("Piece", {"last": True})


def encoded(name: str, fields: Message) -> bytes:
    message = POOL.FindMessageTypeByName(f"packlog.v1.{name}")
    return message_factory.GetMessageClass(message)(**fields).SerializeToString()


def is_loopback(target: str) -> bool:
    """Whether `HOST` or `HOST:PORT` is this machine, which a proxy would take to mean itself."""
    host = target[1:].partition("]")[0] if target.startswith("[") else target.partition(":")[0]
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".").rpartition(".")[2] == "localhost"


class Patience:
    """Pauses between tries, for up to `seconds` from the first failure."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._pause = seconds, PAUSE_FIRST
        self._since: float | None = None
        self._unanswered: _errors.Error | None = None

    def wait_or_raise(self, error: _errors.Error) -> None:
        # A busy server recovers by itself, but one at a limit does not.
        is_busy = isinstance(error, _errors.Exhausted) and error.reason != "LIMIT"
        if isinstance(error, _errors.Unavailable) and not isinstance(error, _errors.ServerFault):
            self._unanswered = error
        elif not is_busy:
            raise error
        self._since = self._since or time.monotonic()
        left = self._since + self._seconds - time.monotonic()
        if left <= 0:
            # A busy server has not looked at the request id, so an earlier try may be stored.
            raise self._unanswered or error
        time.sleep(min(left, self._pause * random.uniform(0.5, 1.5)))
        self._pause = min(2 * self._pause, PAUSE_MAX)


class Wire:
    def __init__(self, address: str, token: str | None, tls_ca: Path | None) -> None:
        scheme, _, self._target = address.rstrip("/").rpartition("://")
        if scheme not in ("", "http", "https") or (scheme == "http" and tls_ca):
            raise _errors.Invalid(
                f"the address is {address!r}; give HOST:PORT or https://HOST:PORT"
            )
        if token and not (token.isascii() and token.isprintable()):
            raise _errors.Invalid(
                "the token is not printable ASCII; give the server's, and no newline"
            )
        options = [*CHANNEL_OPTIONS, ("grpc.enable_http_proxy", int(not is_loopback(self._target)))]
        if scheme == "https" or tls_ca:
            roots = grpc.ssl_channel_credentials(tls_ca.read_bytes() if tls_ca else None)
            self._channel = grpc.secure_channel(self._target, roots, options)
        else:
            self._channel = grpc.insecure_channel(self._target, options)
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()

    def close(self) -> None:
        self._channel.close()

    def _failure(self, code: str, details: str) -> _errors.Unavailable:
        if code in ("INTERNAL", "UNKNOWN") and not details.startswith(BROKEN_STREAM):
            return _errors.ServerFault(f"{self._target} has failed with {code}: {details}")
        return _errors.Unavailable(f"no answer from {self._target}: {details}")

    def messages(self, call: str, request: Message, timeout: float | None) -> Iterator[Message]:
        """One try. On the wire, a single answer is a stream of one."""
        method = SERVICE.methods_by_name[call]
        body = encoded(method.input_type.name, request)
        is_large = len(body) > MESSAGE_BYTES_MAX
        if is_large and not (call in LARGE or request.keys() & set(map(snake_case, LARGE))):
            raise _errors.Invalid(
                "the request is past the limit of 4 MiB; send fewer items at a time"
            )
        method = SERVICE.methods_by_name["Large"] if is_large else method
        decode = message_factory.GetMessageClass(method.output_type).FromString
        kind_of_call: Any = self._channel.stream_stream if is_large else self._channel.unary_stream
        stub = kind_of_call(f"/{SERVICE.full_name}/{method.name}", None, decode)
        answers = stub(
            in_pieces(call, request) if is_large else body, timeout=timeout, metadata=self._metadata
        )
        try:
            yield from map(as_dict, answers)
        except grpc.RpcError as error:
            if kind := ERRORS.get(error.code().name):
                refusal = kind(error.details() or f"the server has no {call}; upgrade it")
                add_details(refusal, error)
                raise refusal from None
            failure = self._failure(error.code().name, error.details() or "")
            failure.request_id = request.get("request_id")
            raise failure from None
        finally:
            answers.cancel()
