"""The `.proto` without generated stubs: its messages as dicts, to bytes and back.

`packlog.binpb` is the `.proto`, compiled. All that this module knows of calls and fields is read from
there, so a new one needs no code. It needs the extra `client`.
"""

from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import MethodDescriptor

from ._records import Message

PACKAGE = "packlog.v1"


def load(file: descriptor_pb2.FileDescriptorProto) -> tuple[Any, dict[str, Any]]:
    """The service of a `.proto`, and a class for each of its messages by its full name."""
    # A pool of our own, since the default one may hold a program's stubs for the same names.
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    service = pool.FindServiceByName(f"{PACKAGE}.PackingService")
    return service, message_factory.GetMessageClassesForFiles([file.name], pool)


COMPILED = (Path(__file__).parent / "packlog.binpb").read_bytes()
# All classes are held, since protobuf 4.23 crashes on a message whose field's class has been collected.
SERVICE, CLASSES = load(descriptor_pb2.FileDescriptorSet.FromString(COMPILED).file[0])


def message_class(name: str) -> Any:
    return CLASSES[f"{PACKAGE}.{name}"]


def method(call: str) -> MethodDescriptor:
    """The call "add_hosts" is the method `AddHosts`."""
    found: MethodDescriptor = SERVICE.methods_by_name[call.title().replace("_", "")]
    return found


def encoded(name: str, fields: Message) -> bytes:
    body: bytes = message_class(name)(**fields).SerializeToString()
    return body


def reason_name(number: int) -> str:
    """The name of a `Refused.Reason`. One that is newer than this package is "OTHER"."""
    reasons = message_class("Refused").DESCRIPTOR.enum_types_by_name["Reason"].values_by_number
    return str(reasons[number].name) if number in reasons else "OTHER"


def as_dict(message: Any) -> Message:
    """Every field. One that can be absent is None if it is.

    Of a oneof there is only the field that is set, and the oneof's own name tells which that is:
    `{"kind": "removed", "removed": {"item": 7}}`. It tells None if this `.proto` has no such field.
    """
    fields = {}
    for field in message.DESCRIPTOR.fields:
        oneof = field.containing_oneof
        # An `optional` field is a oneof by itself, with a name that begins with an underscore.
        if oneof is not None and not oneof.name.startswith("_"):
            fields[oneof.name] = message.WhichOneof(oneof.name)
            if fields[oneof.name] != field.name:
                continue
        fields[field.name] = _value(message, field)
    return fields


def _value(message: Any, field: Any) -> Any:
    if field.has_presence and not message.HasField(field.name):
        return None
    value = getattr(message, field.name)
    is_repeated = hasattr(value, "extend")
    if field.message_type is None:
        return list(value) if is_repeated else value
    return [as_dict(entry) for entry in value] if is_repeated else as_dict(value)
