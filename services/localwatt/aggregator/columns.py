"""Decoded readings as a matrix of whole numbers: the aggregator's hottest loop."""

import struct
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from localwatt.config.market import Market
from localwatt.events.messages import Reading
from localwatt.market.types import Floats, Ints

# The rows after these two are the fields of screening.Columns.
MARKET, FRACTIONAL, FIRST_FIELD = range(3)
ROWS = FIRST_FIELD + 7


class Tabulator:
    """Markets are numbered in the given order. An unknown market or meter is -1."""

    def __init__(self, markets: Mapping[str, Market]) -> None:
        self.numbers = {name: number for number, name in enumerate(markets)}
        self._rosters = {name: market.roster.index for name, market in markets.items()}

    def matrix(self, readings: Sequence[Reading]) -> Ints:
        names = [r.market for r in readings]
        matrix = np.empty((ROWS, len(readings)), np.int64)
        if names.count(names[0]) == len(names):
            matrix[MARKET] = self.numbers.get(names[0], -1)
            place_of = self._rosters.get(names[0], {}).get
            meters = [place_of(r.meter, -1) for r in readings]
        else:
            matrix[MARKET] = [self.numbers.get(name, -1) for name in names]
            meters = [self._rosters.get(r.market, {}).get(r.meter, -1) for r in readings]
        start, end = _seconds([r.start for r in readings]), _seconds([r.end for r in readings])
        matrix[FRACTIONAL] = (np.floor(start) != start) | (np.floor(end) != end)
        fields: tuple[ArrayLike, ...] = (
            _whole(meters),
            start,
            end,
            _whole([r.version for r in readings]),
            _whole([r.import_micro_kwh for r in readings]),
            _whole([r.export_micro_kwh for r in readings]),
            np.frombuffer(bytes([r.withdrawn for r in readings]), np.uint8),
        )
        for row, values in enumerate(fields, FIRST_FIELD):
            matrix[row] = values
        return matrix


def _whole(values: Sequence[int]) -> Ints:
    return np.frombuffer(struct.pack(f"{len(values)}q", *values), np.int64)  # np.array is slower


def _seconds(instants: Sequence[datetime]) -> Floats:
    """Converts each run of equal instants once: comparing two is ten times quicker."""
    if instants[-1] == instants[0] and instants.count(instants[0]) == len(instants):
        return np.full(1, instants[0].timestamp())  # stands for all of them
    column = np.fromiter(instants, object, len(instants))
    differs = np.ones(len(column), np.bool_)
    differs[1:] = column[1:] != column[:-1]
    distinct: Floats = np.fromiter(map(datetime.timestamp, column[differs]), np.float64)
    return distinct.take(np.cumsum(differs) - 1)
