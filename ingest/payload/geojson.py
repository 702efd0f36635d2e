"""Campbell Scientific's GeoJSON: the fields' names, no units, and values keyed by their time."""

import re
from itertools import chain

import msgspec
from msgspec import Raw
from msgspec.json import Decoder

from ingest.errors import IngestError
from ingest.frame import Frame
from ingest.payload.campbell import TEXT, Field, Value, entries, frame_of, is_reading
from ingest.payload.defaults import Defaults
from ingest.payload.json_text import NAMES, Document, parse
from ingest.payload.limits import check_channel_count

# Not read as a dict, which would drop all but one of the records that share a time.
_ENTRY = re.compile(rb"\s*+[{,]\s*+(" + TEXT + rb')\s*+:\s*+(\[(?:[^\[\]"]++|' + TEXT + rb")*+\])")
_PLACE = "observations"


class _Properties(msgspec.Struct, rename="camel"):
    """The parts of `properties` that are read, not yet parsed."""

    observation_names: Raw
    observations: Raw


_PROPERTIES, _TIMESTAMP, _VALUES = Decoder(_Properties), Decoder(str), Decoder(list[Value])


def decode(document: Document, defaults: Defaults) -> Frame:
    try:
        properties = _PROPERTIES.decode(document.properties or document.capital_properties)
    except ValueError as error:
        raise IngestError(f"properties: {error}.") from None
    names = parse(properties.observation_names, NAMES, "observationNames")
    check_channel_count(len(names), "observationNames")
    records = (
        (parse(entry[1], _TIMESTAMP, _PLACE), parse(entry[2], _VALUES, f"{_PLACE}.{index}"))
        for index, entry in enumerate(entries(properties.observations, _ENTRY, _PLACE))
    )
    first = next(records)
    others = {column for column, value in enumerate(first[1]) if not is_reading(value)}
    fields = [Field(name, "", column not in others) for column, name in enumerate(names)]
    return frame_of(fields, chain([first], records), defaults, _PLACE)
