"""Contacts as CSV: read those of another package, and write our own."""

from pathlib import Path

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.contact_table import SHIFTS_MM
from shm.errors import ShmError
from shm.rail.columns import Columns, Quantity
from shm.util.output_files import open_output

_FORCES = {"N": 1.0, "kN": 1000.0}
_CREEPAGES = {"": 1.0, "-": 1.0, "1": 1.0, "%": 0.01}
_ROLL = Quantity(("roll",), {"rad": 1.0, "mrad": 1e-3, "deg": np.pi / 180})
_FLANGE = Quantity(("flange force",), _FORCES)
# In the order of `WheelState`, each with the size that no running wheel reaches.
_COLUMNS = (
    (Quantity(("shift",), {"mm": 1.0, "m": 1000.0}), SHIFTS_MM[-1]),
    (_ROLL, 0.1),
    (Quantity(("normal force", "tread force"), _FORCES), 1e6),
    (_FLANGE, 1e6),
    (Quantity(("longitudinal creepage",), _CREEPAGES), 0.3),
    (Quantity(("lateral creepage",), _CREEPAGES), 0.3),
    (Quantity(("spin",), {"1/m": 1.0, "1/mm": 1000.0}), 10.0),
)
_FEWEST_ROWS = 12


def read_contacts(path: Path) -> FloatArray:
    """Read a file of contacts into an array with a `WheelState` in each row."""
    columns = Columns(path)
    found = []
    for quantity, most in _COLUMNS:
        values = columns.find(quantity) if quantity in (_ROLL, _FLANGE) else columns.need(quantity)
        found.append(np.zeros(len(columns.lines)) if values is None else values)
        columns.require(
            np.abs(found[-1]) < most,
            f"no wheel has such a {quantity.names[0]}.\nCheck the unit in its header.",
        )
    states = np.column_stack(found)
    columns.require(
        states[:, 2:4].min(axis=1) >= 0, "a force is negative.\nGive pressing forces as positive."
    )
    if len(states) < _FEWEST_ROWS:
        raise ShmError(f"{path}: a distribution needs {_FEWEST_ROWS} rows at the very least.")
    if (load_n := np.median(states[:, 2:4].sum(axis=1))) < 1000:
        raise ShmError(f"{path}: the wheel carries only {load_n:g} N. Check the forces' unit.")
    return states


def write_contacts(path: Path, states: FloatArray) -> None:
    with open_output(path) as file:
        header = ",".join(quantity.header for quantity, _ in _COLUMNS)
        np.savetxt(file, states, "%.8g", ",", header=header, comments="")
