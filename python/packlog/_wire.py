"""One try of one call to a server, over gRPC. It needs the extra `client`.

A request is a dict, and the answer is a series of dicts. A status other than OK becomes one of
packlog's exceptions, and the caller decides whether to try again.
"""

import ipaddress
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc

from . import _answers, _errors, _proto
from ._records import Message

# The statuses with which a server refuses a request. After any other, a write may be stored.
REFUSALS: dict[str, type[_errors.Error]] = {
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
# The server's limit. A longer request goes to the call `Large`, in pieces that are well within it.
MESSAGE_BYTES_MAX = 4 << 20
PIECE_BYTES = 1 << 20
# The requests that may be longer, since their answers are not.
MAY_BE_LARGE = {"create_store", "add_hosts", "set_hosts", "add_rules", "sync"}
CHANNEL_OPTIONS = [
    # Notices a server that went away without a word.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    # Connects again about as often as a call is tried again.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2000),
]


class Wire:
    """A connection to a server. It is opened by the first call, and again whenever it breaks."""

    def __init__(self, address: str, token: str | None, tls_ca: Path | None) -> None:
        scheme, _, self._target = address.rstrip("/").rpartition("://")
        is_known_scheme = scheme in ("", "http", "https")
        contradicts_tls = scheme == "http" and tls_ca is not None
        if not is_known_scheme or contradicts_tls:
            raise _errors.Invalid(
                f"the address is {address!r}; give HOST:PORT or https://HOST:PORT"
            )
        self._metadata = _authorization(token)
        may_use_proxy = not _is_loopback(self._target)
        options = [*CHANNEL_OPTIONS, ("grpc.enable_http_proxy", int(may_use_proxy))]
        if scheme == "https" or tls_ca:
            roots = grpc.ssl_channel_credentials(tls_ca.read_bytes() if tls_ca else None)
            self._channel = grpc.secure_channel(self._target, roots, options)
        else:
            self._channel = grpc.insecure_channel(self._target, options)

    def close(self) -> None:
        self._channel.close()

    def messages(self, call: str, request: Message, timeout: float | None) -> Iterator[Message]:
        """The answer to one try. On the wire, a single answer is a stream of one."""
        answers = self._send(call, request, timeout)
        try:
            for answer in answers:
                yield _proto.as_dict(answer)
        except grpc.RpcError as error:
            if error.code().name in REFUSALS:
                raise _refusal(error, call) from None
            raise self._failure(error, request) from None
        finally:
            answers.cancel()

    def _send(self, call: str, request: Message, timeout: float | None) -> Any:
        method = _proto.method(call)
        encoded = _proto.encoded(method.input_type.name, request)
        body: bytes | Iterator[bytes] = encoded
        make_stub: Any = self._channel.unary_stream
        if len(encoded) > MESSAGE_BYTES_MAX:
            method = _proto.method("large")
            body = _in_pieces(_large_request(call, request))
            make_stub = self._channel.stream_stream
        stub = make_stub(
            f"/{_proto.SERVICE.full_name}/{method.name}",
            response_deserializer=_proto.message_class(method.output_type.name).FromString,
        )
        return stub(body, timeout=timeout, metadata=self._metadata)

    def _failure(self, error: grpc.RpcError, request: Message) -> _errors.Unavailable:
        code = error.code().name
        details = error.details() or ""
        failure: _errors.Unavailable
        if code in ("INTERNAL", "UNKNOWN") and not details.startswith(BROKEN_STREAM):
            failure = _errors.ServerFault(f"{self._target} has failed with {code}: {details}")
        else:
            failure = _errors.Unavailable(f"no answer from {self._target}: {details}")
        failure.request_id = request.get("request_id")
        return failure


def _authorization(token: str | None) -> tuple[tuple[str, str], ...]:
    if not token:
        return ()
    if not token.isascii() or not token.isprintable():
        raise _errors.Invalid("the token is not printable ASCII; give the server's, and no newline")
    return (("authorization", f"Bearer {token}"),)


def _is_loopback(target: str) -> bool:
    """Whether `HOST` or `HOST:PORT` is this machine, which a proxy would take to mean itself."""
    is_ipv6 = target.startswith("[")
    host = target[1:].partition("]")[0] if is_ipv6 else target.partition(":")[0]
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        last_label = host.lower().rstrip(".").rpartition(".")[2]
        return last_label == "localhost"


def _large_request(call: str, request: Message) -> Message:
    """The `LargeRequest` that stands for a request which is past the limit of one message."""
    # The only field of a preview is named after its write.
    asked_for = next(iter(request)) if call == "preview" else call
    if asked_for not in MAY_BE_LARGE:
        raise _errors.Invalid("the request is past the limit of 4 MiB; send fewer items at a time")
    if call == "create_store":
        return {"create": request}
    if call == "preview":
        return {"preview": request}
    return {"write": {call: request}}


def _in_pieces(large_request: Message) -> Iterator[bytes]:
    body = _proto.encoded("LargeRequest", large_request)
    for start in range(0, len(body), PIECE_BYTES):
        yield _proto.encoded("Piece", {"bytes": body[start : start + PIECE_BYTES]})
    yield _proto.encoded("Piece", {"last": True})


def _refusal(error: grpc.RpcError, call: str) -> _errors.Error:
    """The status gives its type and its words, and the `Refused` that comes with it the rest."""
    text = error.details() or f"the server has no {_proto.method(call).name}; upgrade it"
    refusal = REFUSALS[error.code().name](text)
    trailers: Any = error.trailing_metadata() or ()
    sent = dict(trailers).get("packlog-refused-bin", b"")
    refused = _proto.as_dict(_proto.message_class("Refused").FromString(sent))
    refusal.reason = _proto.reason_name(refused["reason"])
    refusal.blockers = _answers.blockers(refused["blockers"])
    return refusal
