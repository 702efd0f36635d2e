"""TDMS, as BDI's STS-LIVE and as LabVIEW's waveforms lay it out."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import IO

from ingest.errors import IngestError, NotStrainError
from ingest.files.formats.start_time import parse_start_ns
from ingest.files.formats.tdms_channels import Channel, Reader, Source, read_channels
from ingest.files.formats.tdms_segments import ChannelStreams
from ingest.files.formats.tdms_timing import positive, timestamp_ns
from ingest.files.recording import ReadOptions
from ingest.frame import NS_PER_S
from ingest.io.source import explain_corruption, seekable
from ingest.table.cells import CellType
from ingest.table.sheet import SAMPLE_ROWS, ColumnHeader, Sheet
from ingest.timestamps.sample_rate import roundest_rate
from ingest.units import is_other_unit, name_key

_BDI_RATE = "SampleRate[s/s]"
_BDI_GROUP = re.compile(r"Sensors|AllNormal", re.IGNORECASE)
_BDI_NAME = re.compile(r"_(\d\d)_(\d\d)_(\d{4})_(\d\d)_(\d\d)_(\d\d)(?!\d)")
_SECONDS = re.compile(r"s|secs?|seconds?", re.IGNORECASE)
_TIME = re.compile(r"(?:time|timestamp|time stamp|zeit)\*?(?:[ _]*[(\[]?[mu]?s[)\]]?)?", re.I)


def sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """Return a sheet for each set of channels that share their times."""
    with seekable(path) as (file, archive_cut), explain_corruption(path, "TDMS file"):
        channels, cut = read_channels(file)
        if not any(channel.count for channel in channels):
            cause = "it is cut short before its first samples" if cut else "it holds no samples"
            raise NotStrainError(f"{path}: {cause}. Check that it was saved or copied whole.")
        groups = _group_by_timing(channels)
        several = len({channel.group for channel in channels}) > 1
        found = [_sheet(path, file, each, cut or archive_cut, several, options) for each in groups]
    if any(_BDI_GROUP.match(c.group) and c.inherited_property(_BDI_RATE) for c in channels):
        found = [_as_bdi(sheet, group[0]) for sheet, group in zip(found, groups, strict=True)]
    return _disambiguated(found, groups)


def _is_time(channel: Channel) -> bool:
    return bool(channel.count) and (
        channel.cell_type is CellType.TIMESTAMP
        or (channel.cell_type is CellType.NUMBER and bool(_TIME.fullmatch(channel.name.strip())))
    )


def _is_decimated(channel: Channel) -> bool:
    return "decimate" in channel.path.casefold()


def _group_by_timing(channels: list[Channel]) -> list[list[Channel]]:
    """Group the channels that share their times.

    A group's channels follow its time channel, unless they are waveforms of another length.
    """
    clocks = {c.group: c for c in reversed(channels) if _is_time(c) and not _is_decimated(c)}
    groups: dict[tuple[object, ...], list[Channel]] = {}
    for channel in channels:
        clock, step_s = clocks.get(channel.group), positive(channel.own_property("wf_increment"))
        if clock and (
            channel.count == clock.count
            or channel.cut
            or step_s in (None, clock.own_property("wf_increment"))
        ):
            timing: tuple[object, ...] = ()
        else:
            timing = step_s, channel.timing.start_ns, *channel.timing.restarts
        key = channel.group, _is_decimated(channel), bool(channel.count or channel.cut), *timing
        groups.setdefault(key, []).append(channel)
    return list(groups.values())


def _sheet(
    path: Path,
    file: IO[bytes],
    group: list[Channel],
    cut: bool,
    several: bool,
    options: ReadOptions,
) -> Sheet:
    first = group[0]
    place = f'{path}, group "{first.group}"' if several else str(path)
    sources = tuple(map(Source.of, group))
    streams = ChannelStreams(file, [c.path for c in group if c.cell_type is CellType.NUMBER])
    headers = tuple(_column_header(i, c, sources[i], streams) for i, c in enumerate(group))
    clock = next((index for index, channel in enumerate(group) if _is_time(channel)), None)
    rows = min((c.count for c in group if c.cut), default=max(c.count for c in group))
    skip_reason = "it is a thinned copy" if _is_decimated(first) else None
    if not rows:
        skip_reason = "it is cut short before its first whole row" if first.cut else "it is empty"
    rate_hz = positive(first.inherited_property(_BDI_RATE))
    if step_s := positive(first.own_property("wf_increment")):
        # LabVIEW gives an increment of 1 to samples that came with no timing.
        rate_hz = rate_hz if rate_hz and step_s == 1 else roundest_rate(1 / step_s, 1e-7, 0)
    seconds = (
        clock if clock is not None and _SECONDS.fullmatch(headers[clock].unit or "s") else None
    )
    origin_ns, warnings = _origin_ns(path, first, options)
    if origin_ns and seconds is not None and headers[seconds].values:
        origin_ns -= round(headers[seconds].values[0] * NS_PER_S)
    if not cut and (short := [h.label for h in headers if group[h.index].count < rows]):
        warnings.append(f'{place}: "{short[0]}" ends before the other channels do.')
    return Sheet(
        place,
        "TDMS",
        headers,
        Reader(path, sources, rows, cut, seconds if rate_hz not in (None, 1) else None, rate_hz),
        time_indexes=() if clock is None else (clock,),
        rate_hz=rate_hz,
        origin_ns=origin_ns,
        restarts=tuple(first.timing.restarts),
        faults={
            h.index: f'{place}, channel "{h.label}": it holds no numbers. Name another.'
            for h in headers
            if h.cell_type is CellType.TEXT
        }
        | {
            index: f'{place}, channel "{headers[index].label}": its {channel.changed} changes '
            "within the file. Save each part in a file of its own."
            for index, channel in enumerate(group)
            if channel.changed
        },
        skip_reason=skip_reason,
        warnings=tuple(warnings),
    )


def _column_header(
    index: int, channel: Channel, source: Source, streams: ChannelStreams
) -> ColumnHeader:
    unit = str(
        channel.own_property("unit_string") or channel.own_property("NI_UnitDescription") or ""
    )
    if not unit and is_other_unit(str(channel.own_property("Type") or "")):
        unit = str(channel.own_property("Type"))
    count = min(channel.count, SAMPLE_ROWS) if channel.cell_type is CellType.NUMBER else 0
    cells = [repr(value) for value in source.numbers(streams, 0, count).tolist()]
    name = (
        channel.name if _is_time(channel) else str(channel.own_property("SensorName") or "").strip()
    )
    header = ColumnHeader.of(index, name or channel.name, unit, channel.cell_type, cells)
    return replace(header, alias=channel.name)


def _origin_ns(path: Path, channel: Channel, options: ReadOptions) -> tuple[int | None, list[str]]:
    """Return the start that the properties or a BDI file name give, and any warning."""
    stated = channel.inherited_property("ActualStartTime")
    if start_ns := timestamp_ns(stated) or channel.timing.start_ns:
        return start_ns, []
    attempts = [(stated, options.date_order)] if isinstance(stated, str) and stated else []
    if named := _BDI_NAME.search(f"{path.name} {channel.properties[2].get('name', '')}"):
        attempts.append(("{2}-{0}-{1} {3}:{4}:{5}".format(*named.groups()), None))
    warnings = []
    for words, order in attempts:
        try:
            return parse_start_ns(str(path), words, order, options.timezone), []
        except IngestError as error:
            warnings.append(f"{error} It was read as having no clock.")
    return None, warnings[:1]


def _as_bdi(sheet: Sheet, first: Channel) -> Sheet:
    other = None if _BDI_GROUP.match(first.group) else "it is not the group of sensors"
    return replace(sheet, format="BDI TDMS", skip_reason=sheet.skip_reason or other)


def _disambiguated(found: list[Sheet], groups: list[list[Channel]]) -> list[Sheet]:
    """Rename the channels whose names are ambiguous, within a sheet or between sheets.

    Groups may name their channels alike. They are one sensor only if one follows the other.
    """
    used = [(s, group) for s, group in zip(found, groups, strict=True) if not s.skip_reason]
    spans: dict[str, list[tuple[float, float]]] = {}
    for sheet, group in used:
        start_s = (sheet.origin_ns or 0) / NS_PER_S
        end_s = start_s + (max(c.count for c in group) - 1) / (sheet.rate_hz or 1e9)
        for key in {name_key(header.name) for header in sheet.headers}:
            spans.setdefault(key, []).append((start_s, end_s))
    conflicting = {
        key for key, each in spans.items() if any(b[0] <= a[1] for a, b in pairwise(sorted(each)))
    }
    return [
        sheet if sheet.skip_reason else _renamed(sheet, group[0].group, conflicting)
        for sheet, group in zip(found, groups, strict=True)
    ]


def _renamed(sheet: Sheet, group: str, conflicting: set[str]) -> Sheet:
    counts = Counter(name_key(header.name) for header in sheet.headers)
    headers = []
    for header in sheet.headers:
        key = name_key(header.name)
        if header.index not in (sheet.time_indexes or ()) and (
            counts[key] > 1 or key in conflicting
        ):
            name = header.alias if counts[key] > 1 else header.name
            name = f"{group}/{name}" if key in conflicting else name
            header = replace(header, label=name, name=name, alias="")
        headers.append(header)
    return replace(sheet, headers=tuple(headers))
