"""Whether 03/04/2024 is in April or in March."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ingest.frame import NS_PER_S
from ingest.timestamps.parse import DateOrder, parse_stamps

ORDERS: tuple[DateOrder, DateOrder] = ("day-first", "month-first")
_UNBROKEN_NS = 60 * NS_PER_S


def possible_orders(columns_of_stamps: Iterable[Any]) -> tuple[DateOrder, ...]:
    """The orders that fit the dates: one as soon as they settle it, or if it makes no odds.

    A date that exists only one way settles it, and so does a record that runs through midnight.
    """
    differ = False
    last_ns = np.zeros((2, 0), dtype=np.int64)
    for cells in columns_of_stamps:
        readings = [parse_stamps(cells, order, dated=True) for order in ORDERS]
        day_first, month_first = (int(reading.valid.sum()) for reading in readings)
        if day_first != month_first:
            return (ORDERS[day_first < month_first],)
        both = readings[0].valid & readings[1].valid
        times_ns = np.hstack([last_ns, [reading.times_ns[both] for reading in readings]])
        differ |= bool((times_ns[0] != times_ns[1]).any())
        day_first, month_first = (np.abs(np.diff(times_ns)) < _UNBROKEN_NS).sum(axis=1).tolist()
        if day_first != month_first:
            return (ORDERS[day_first < month_first],)
        last_ns = times_ns[:, -1:]
    return ORDERS if differ else ORDERS[:1]
