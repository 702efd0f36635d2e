"""Messages of each form, written from their published layouts and not by the product."""

import json
import struct
import zlib


def csijson(fields, records):
    """Build a CSIJSON message.

    `fields` maps a name to its unit. `records` are pairs of a timestamp and its values.
    """
    head = {
        "signature": 4711,
        "environment": {"station_name": "span {east}", "table_name": "Strain", "model": "CR1000X"},
        "fields": [
            {"name": name, "type": "xsd:float", "process": "Smp"}
            | ({"units": unit} if unit else {})
            for name, unit in fields.items()
        ],
    }
    data = [{"time": time, "no": no, "vals": vals} for no, (time, vals) in enumerate(records)]
    return json.dumps({"head": head, "data": data}, ensure_ascii=False).encode()


def geojson(names, records, key="properties"):
    observations = ", ".join(f'"{time}": {json.dumps(values)}' for time, values in records)
    return (
        '{"type": "Feature", "geometry": {"type": "Point", "coordinates": [NaN, NaN, NaN]},\n'
        f'"{key}": {{"loggerID": "CR6_1", "observationNames": {json.dumps(list(names))},\n'
        f'"observations": {{{observations}}} }} }}'
    ).encode()


def binary(body, rows, names=("A",), planes=1, rate_hz=100.0, start_ns=1_700_000_000 * 10**9):
    """Build a binary frame. `body` is all that follows the names."""
    text = "\n".join(names).encode()
    head = struct.pack("<qdIHIB", start_ns, rate_hz, rows, len(names), len(text), planes)
    return b"SHMB\x01" + zlib.compress(head + text + body, 1)
