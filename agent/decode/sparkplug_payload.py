"""Sparkplug B's protobuf payload: the part of its schema that we read, and a metric's value."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from agent.decode.payload import Unusable

MAX_TEMPLATE_NESTING = 8
LONGEST_NAME = 256

# Names, numbers and types are those of the specification. Protobuf skips the fields left out.
_SCHEMA = {
    "Payload": "timestamp=1:uint64 metrics=2:Metric* seq=3:uint64",
    "Metric": "name=1:bytes alias=2:uint64 timestamp=3:uint64 datatype=4:uint32 "
    "is_historical=5:bool is_null=7:bool properties=9:PropertySet int_value=10:uint32 "
    "long_value=11:uint64 float_value=12:float double_value=13:double boolean_value=14:bool "
    "string_value=15:bytes template_value=18:Template",
    "Template": "metrics=2:Metric* is_definition=5:bool",
    "PropertySet": "keys=1:bytes* values=2:PropertyValue*",
    "PropertyValue": "int_value=3:uint32 string_value=8:bytes",
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # Int8 to Int64
_BOOLEAN = 11
_INTEGER_FIELDS = ("int_value", "long_value")
_FIELDS_OF_TYPE = {
    **dict.fromkeys((*range(1, 9), 13), _INTEGER_FIELDS),  # the integers, and DateTime
    **dict.fromkeys((9, 10), ("float_value", "double_value")),
    _BOOLEAN: ("boolean_value",),
    **dict.fromkeys((12, 14, 15), ("string_value",)),
    0: ("float_value", "double_value", "boolean_value", "string_value"),  # no birth has said
}
_GOOD_QUALITY = range(192, 256)  # as in OPC


class Definition(NamedTuple):
    """What a birth says about a metric."""

    name: str
    datatype: int
    unit: str


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", package="sparkplug")
    for message, fields in _SCHEMA.items():
        added = file.message_type.add(name=message)
        for spelled in fields.split():
            name, number, kind = spelled.replace("=", ":").rstrip("*").split(":")
            field = added.field.add(name=name, number=int(number))
            field.label = field.LABEL_REPEATED if spelled[-1] == "*" else field.LABEL_OPTIONAL
            if kind in _SCHEMA:
                field.type, field.type_name = field.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


_Payload = _payload_class()


def parse_payload(payload: bytes) -> Any:
    try:
        return _Payload.FromString(payload)
    except (DecodeError, RecursionError):
        raise Unusable("not a Sparkplug B payload") from None


def rebirth_request(now_ms: int) -> bytes:
    command = _Payload(timestamp=now_ms)
    name = b"Node Control/Rebirth"
    command.metrics.add(name=name, timestamp=now_ms, datatype=_BOOLEAN, boolean_value=True)
    return bytes(command.SerializeToString())


def members(name: str, metric: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The metric itself or, for a template's instance, each member as `Motor/speed`."""
    if len(name) > LONGEST_NAME:
        raise Unusable(f"a metric's name is longer than {LONGEST_NAME} characters")
    if not metric.HasField("template_value"):
        yield name, metric
    elif depth >= MAX_TEMPLATE_NESTING:
        raise Unusable(f"templates nested more than {MAX_TEMPLATE_NESTING} deep")
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from members(f"{name}/{as_text(member.name)}", member, depth + 1)


def define(name: str, metric: Any) -> Definition:
    unit = _property(metric, b"engUnit")
    return Definition(name, metric.datatype, as_text(unit.string_value)[:32] if unit else "")


def value_of(metric: Any, datatype: int) -> object:
    """None for a null, and an `Unusable` for a value that cannot be trusted or is no number."""
    if metric.is_null:
        return None
    quality = _property(metric, b"Quality")
    if quality and quality.HasField("int_value") and quality.int_value not in _GOOD_QUALITY:
        return Unusable(f"its quality is {quality.int_value}, which is not good")
    fields: Sequence[str] = _FIELDS_OF_TYPE.get(datatype, ())
    field = next((field for field in fields if metric.HasField(field)), None)
    if field is None:
        known = "its value is not a number of its type"
        return Unusable(known if datatype else "its type is not known until the next birth")
    value = getattr(metric, field)
    if bits := _SIGNED_BITS.get(datatype):
        # Two's complement, which some senders extend to the width of the field and some do not.
        bits = min(bits, 32) if field == "int_value" else bits
        return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    return as_text(value) if field == "string_value" else value


def as_text(data: bytes) -> str:
    return data.decode(errors="replace")


def _property(metric: Any, key: bytes) -> Any:
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return next((value for name, value in pairs if name == key), None)
