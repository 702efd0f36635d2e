"""Campbell Scientific's CSIJSON: a head that lists the fields and their units, then records."""

import re

import msgspec
from msgspec.json import Decoder

from ingest.frame import Frame
from ingest.payload.campbell import TEXT, Field, Value, entries, frame_of
from ingest.payload.defaults import Defaults
from ingest.payload.json_text import Document, parse
from ingest.payload.limits import check_channel_count

_ENTRY = re.compile(rb'\s*+[\[,]\s*+(\{(?:[^{}"]++|' + TEXT + rb")*+\})")
_NOT_NUMERIC = ("xsd:string", "xsd:boolean", "xsd:dateTime")


class _Field(msgspec.Struct):
    """An entry of `head.fields`."""

    name: str
    units: str | None = None
    type: str | None = None


class _Head(msgspec.Struct):
    """The part of `head` that is read."""

    fields: list[_Field]


class _Record(msgspec.Struct):
    """An entry of `data`."""

    time: str
    vals: list[Value]


_HEAD, _RECORD = Decoder(_Head), Decoder(_Record)


def decode(document: Document, defaults: Defaults) -> Frame:
    listed = parse(document.head, _HEAD, "head").fields
    check_channel_count(len(listed), "head.fields")
    fields = [Field(f.name, (f.units or "").strip(), f.type not in _NOT_NUMERIC) for f in listed]
    records = (
        parse(entry[1], _RECORD, f"data.{index}")
        for index, entry in enumerate(entries(document.data, _ENTRY, "data"))
    )
    return frame_of(fields, ((record.time, record.vals) for record in records), defaults, "data")
