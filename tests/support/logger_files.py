"""Files as loggers and programs write them. Each function returns the bytes."""

import io
import struct
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

START = datetime(2022, 5, 30, 12, 53, 45, tzinfo=UTC)
START_NS = int(START.timestamp()) * 10**9
START_64 = np.datetime64(START_NS // 1000, "us")
_SINCE_1990_S = int(START.timestamp()) - 631_152_000


def names_of(strain_ue):
    return [f"S{n + 1}" for n in range(strain_ue.shape[1])]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(**sheets):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def parquet(columns, **options):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, **options)
    return buffer.getvalue()


def tdms(*segments):
    buffer = io.BytesIO()
    with TdmsWriter(buffer) as writer:
        for objects in segments:
            writer.write_segment(objects)
    return buffer.getvalue()


def waveform(group, name, values, rate_hz=50, start=START_64, **properties):
    timing = {"wf_increment": 1 / rate_hz} | ({} if start is None else {"wf_start_time": start})
    return ChannelObject(group, name, values, {"unit_string": "ue"} | timing | properties)


def bdi_tdms(strain_ue, rate_hz=50, start=START_64, rows=20, names=None, seconds=None):
    """Write BDI's TDMS in segments of `rows`.

    It has a thinned copy, an accelerometer and an unused channel too.
    """
    group = "Sensors @ 12:53:45"
    seconds = np.arange(len(strain_ue)) / rate_hz if seconds is None else seconds
    gauge = {"Type": "Strain", "unit_string": "µε", "CalFactor": 512.3}
    channels = {"Time": (seconds, {"unit_string": "s"}), "A1": (seconds, {"Type": "Accelerometer"})}
    for index, name in enumerate(names or names_of(strain_ue)):
        channels[f"CH-{index}"] = strain_ue[:, index].astype("f4"), gauge | {"SensorName": name}
    head = [
        RootObject({} if start is None else {"ActualStartTime": start}),
        GroupObject(group, {"SampleRate[s/s]": float(rate_hz)}),
        ChannelObject(group, "Spare", np.zeros(0), gauge),
    ]
    segments = (
        [
            ChannelObject(
                where, name, values[first : first + rows : step], {} if first else properties
            )
            for where, step in ((group, 1), ("Sensors Decimate 10", 10))
            for name, (values, properties) in channels.items()
        ]
        for first in range(0, len(seconds), rows)
    )
    return tdms(head, *segments)


def tdms_by_hand(values, order="<", interleaved=False, chunk_rows=5, unfinished=False):
    """Write what npTDMS cannot: many chunks in a segment, and then one with no metadata."""

    def text(words):
        return struct.pack(order + "I", len(words)) + words.encode()

    def segment(contents, metadata, rows, length=None):
        chunks = rows.reshape(-1, chunk_rows, rows.shape[1])
        data = (chunks if interleaved else chunks.transpose(0, 2, 1)).astype(order + "f8").tobytes()
        contents |= 8 | 32 * interleaved | 64 * (order == ">")
        sizes = struct.pack(order + "IQQ", 4713, length or len(metadata + data), len(metadata))
        return b"TDSm" + struct.pack("<I", contents) + sizes + metadata + data

    metadata = struct.pack(order + "I", values.shape[1])
    for name in names_of(values):
        metadata += text(f"/'g'/'{name}'") + struct.pack(order + "IIIQI", 20, 10, 1, chunk_rows, 2)
        metadata += text("wf_increment") + struct.pack(order + "Id", 10, 0.02)
        metadata += text("unit_string") + struct.pack(order + "I", 0x20) + text("ue")
    half = len(values) // chunk_rows // 2 * chunk_rows
    last = segment(0, b"", values[half:], 2**64 - 1 if unfinished else None)
    return segment(2 | 4, metadata, values[:half]) + last


def _campbell_header(kind, *lines):
    station = [kind, "1", "CR6", "1", "CR6.Std.09", "CPU:span.cr6", "1", "Fast"]
    rows = (",".join(f'"{cell}"' for cell in line) + "\r\n" for line in (station, *lines))
    return "".join(rows).encode()


def toa5(strain_ue, rate_hz=50):
    count = strain_ue.shape[1]
    names, units = ["TIMESTAMP", "RECORD", *names_of(strain_ue)], ["TS", "RN", *["uStrain"] * count]
    lines = []
    for row, values in enumerate(strain_ue):
        stamp = f"{START + timedelta(seconds=row / rate_hz):%Y-%m-%d %H:%M:%S.%f}".rstrip("0")
        cells = ['"NAN"' if np.isnan(value) else f"{value:.7g}" for value in values]
        lines.append(",".join([f'"{stamp.rstrip(".")}"', str(row), *cells]) + "\r\n")
    return (
        _campbell_header("TOA5", names, units, ["", "", *["Smp"] * count]) + "".join(lines).encode()
    )


def tob1(strain_ue, rate_hz=50):
    count, clock = strain_ue.shape[1], ["SECONDS", "NANOSECONDS"]
    header = _campbell_header(
        "TOB1",
        [*clock, *names_of(strain_ue)],
        [*clock, *["microstrain"] * count],
        ["", "", *["Smp"] * count],
        ["ULONG", "ULONG", *["IEEE4"] * count],
    )
    times = (divmod(row * 10**9 // rate_hz, 10**9) for row in range(len(strain_ue)))
    return header + b"".join(
        struct.pack(f"<II{count}f", _SINCE_1990_S + seconds, ns, *values)
        for (seconds, ns), values in zip(times, strain_ue, strict=True)
    )


def tob3(strain_ue, rate_hz=50, arrange=lambda frames: frames, lapped=0):
    """Write TOB3 in frames of five rows.

    The last `lapped` frames have gone round the ring, to the file's start.
    """
    count, stamp = strain_ue.shape[1], 4660
    header = _campbell_header(
        "TOB3",
        ["Fast", f"{1000 // rate_hz} MSEC", 16 + 20 * count, 999, stamp, "Sec100Usec", 0, 0, 0],
        names_of(strain_ue),
        ["microstrain"] * count,
        ["Smp"] * count,
        ["IEEE4B"] * count,
    )
    frames, total = [], len(strain_ue) // 5
    for index in range(total):
        seconds, ticks = divmod(index * 5 * 10_000 // rate_hz, 10_000)
        frames.append(
            struct.pack("<III", _SINCE_1990_S + seconds, ticks, 5 * index)
            + strain_ue[5 * index : 5 * index + 5].astype(">f4").tobytes()
            + struct.pack("<HH", 0, stamp ^ 0xFFFF if index >= total - lapped else stamp)
        )
    return header + b"".join(arrange(frames[total - lapped :] + frames[: total - lapped]))


def lvm(strain_ue, rate_hz=50, x="One", rows=None, x_runs_on=True, separator="\t", mark="."):
    """Write a LabVIEW measurement file. With `rows`, each so many get a header of their own."""
    names = names_of(strain_ue)
    lines = [["LabVIEW Measurement", ""], ["Separator", "Tab" if separator == "\t" else "Comma"]]
    lines += [["X_Columns", x], ["Date", "2022/05/30"], ["Time", "12:53:44"]]
    lines += [["***End_of_Header***", ""]]

    def spaced(cells):
        return [each for cell in cells for each in ([cell, ""] if x == "Multi" else [cell])]

    for first in range(0, len(strain_ue), rows or len(strain_ue)):
        stamp, x0 = START + timedelta(seconds=first / rate_hz), first / rate_hz * x_runs_on
        tags = {"Date": f"{stamp:%Y/%m/%d}", "Time": f"{stamp:%H:%M:%S.%f}", "X0": f"{x0:.16E}"}
        tags |= {"Y_Unit_Label": "microstrain", "Delta_X": f"{1 / rate_hz:.6f}"}
        lines += [["", ""], ["Channels", str(len(names))]]
        lines += [["***Start_Special***"], ["7", "8"], ["***End_Special***"]]
        lines += [[tag, *spaced([cell] * len(names))] for tag, cell in tags.items()]
        head = [cell or "X_Value" for cell in spaced(names)][: 2 * len(names) - 1]
        lines += [["***End_of_Header***"], ["X_Value", *head, "Comment"]]
        for row, values in enumerate(strain_ue[first : first + (rows or len(strain_ue))]):
            seconds = "" if x == "No" else f"{x0 + row / rate_hz:.6f}"
            cells = [cell or seconds for cell in spaced(f"{value:.6f}" for value in values)]
            lines.append([seconds, *cells[: len(head)], *["a remark"] * (row == 2)])
    return "".join(separator.join(line).replace(".", mark) + "\r\n" for line in lines).encode()


def catman(*groups, start="30.05.2022 12:53:45"):
    """Write a catman export. Each group is a rate, and its channels by name."""
    columns = []
    for index, (rate_hz, channels) in enumerate(groups):
        rows = len(next(iter(channels.values())))
        about = [f"T0 ={start}", f"dt ={1000 / rate_hz:g} ms"]
        seconds = [f"{row / rate_hz:.4f}".replace(".", ",") for row in range(rows)]
        columns.append([f"Zeit  {index + 1} - Messrate", "s", *about, *seconds])
        for name, values in channels.items():
            cells = [f"{value:.4f}".replace(".", ",") for value in values]
            columns.append([f"{name} CH={len(columns)}", "µm/m", *about, *cells])
    longest = max(map(len, columns))
    rows = zip(*(column + [""] * (longest - len(column)) for column in columns), strict=True)
    top = f"HBM_CATMAN_DATAFILE_40\r\n\r\nCHANNELS: {len(columns)}\r\nSEPARATOR: 9\r\n\r\n"
    return (top + "".join("\t".join(row) + "\t\r\n" for row in rows)).encode("cp1252")
