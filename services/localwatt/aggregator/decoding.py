"""From messages to readings. One bad reading does not take its batch with it."""

import struct
from bisect import bisect_right
from collections.abc import Container, Mapping, Sequence
from datetime import datetime

import msgspec
import numpy as np

from localwatt.aggregator.readings import Mask
from localwatt.aggregator.screening import Columns
from localwatt.config.market import Market
from localwatt.events.limits import MAX_BATCH_READINGS, MAX_MESSAGE_BYTES
from localwatt.events.messages import Reading, ReadingBatch, RejectionReason
from localwatt.events.records import Record, Rejection
from localwatt.market.types import Floats, Ints

_UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)
_SCRAP_BYTES = 50  # half the shortest reading
_MOST_SCRAPS = 20

_message = msgspec.json.Decoder(Reading | ReadingBatch)
_reading = msgspec.json.Decoder(Reading)
_items = msgspec.json.Decoder(list[msgspec.Raw])


class _NamesMarket(msgspec.Struct):
    market: str


class Intake:
    """The readings of some messages, each of which can be traced back to its bytes."""

    def __init__(self, records: Sequence[Record], markets: Container[str]) -> None:
        self.readings: list[Reading] = []
        self.rejections: list[Rejection] = []
        self._markets = markets
        self._records = records
        self._firsts: list[int] = []
        # For batches that lost some items: where in the batch each remaining reading stood.
        self._positions: dict[int, list[int]] = {}
        self._split: dict[int, list[msgspec.Raw]] = {}
        for number, record in enumerate(records):
            self._firsts.append(len(self.readings))
            if len(record.value) > MAX_MESSAGE_BYTES:
                size = f"{len(record.value):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
                self._refuse("too_large", f"the message has {size}", record)
                continue
            try:
                decoded = _message.decode(record.value)
            except _UNREADABLE as error:
                self._salvage(number, error)
            else:
                self.readings.extend(decoded if isinstance(decoded, list) else (decoded,))

    def _salvage(self, number: int, error: Exception) -> None:
        record = self._records[number]
        try:
            items = _items.decode(record.value)
        except _UNREADABLE:
            self._refuse("malformed", str(error), record)
            return
        if len(items) > MAX_BATCH_READINGS:
            size = f"{len(items):,} readings; the limit is {MAX_BATCH_READINGS:,}"
            self._refuse("too_large", f"the batch has {size}", record)
            return
        kept = self._positions[number] = []
        scraps = [item for item in items if len(item) < _SCRAP_BYTES]
        if together := len(scraps) > _MOST_SCRAPS:
            # Otherwise a small message of noise could become ten thousand rejections.
            original = record._replace(value=msgspec.json.encode(scraps))
            self._refuse("malformed", f"{len(scraps):,} items are no readings", original, -1)
        for position, item in enumerate(items):
            if together and len(item) < _SCRAP_BYTES:
                continue
            try:
                self.readings.append(_reading.decode(item))
                kept.append(position)
            except _UNREADABLE as item_error:
                original = record._replace(value=bytes(item))
                self._refuse("malformed", str(item_error), original, position)

    def _refuse(self, reason: RejectionReason, detail: str, record: Record, at: int = 0) -> None:
        try:
            named = msgspec.json.decode(record.value, type=_NamesMarket).market
        except _UNREADABLE:
            named = ""
        market = named if named in self._markets else None
        self.rejections.append(Rejection(reason, detail, record, market, at))

    def reject(self, place: int, reason: RejectionReason, detail: str) -> None:
        number = bisect_right(self._firsts, place) - 1
        record, position = self._records[number], place - self._firsts[number]
        if number in self._positions:
            position = self._positions[number][position]
        if record.value.lstrip().startswith(b"["):
            if number not in self._split:
                self._split[number] = _items.decode(record.value)
            record = record._replace(value=bytes(self._split[number][position]))
        self._refuse(reason, detail, record, position)

    def came_from(self, topic: str) -> Mask:
        counts = np.diff([*self._firsts, len(self.readings)])
        return np.repeat([record.topic == topic for record in self._records], counts)

    def columns(self, market: Market, places: Ints) -> tuple[Columns, Mask]:
        """The readings at `places`, and which of them have times that are not whole seconds."""
        everything = len(places) == len(self.readings)
        some = self.readings if everything else [self.readings[p] for p in places.tolist()]

        start, end = _seconds([r.start for r in some]), _seconds([r.end for r in some])
        index = market.roster.index
        columns = Columns(
            meter=_whole([index.get(r.meter, -1) for r in some]),
            start=start.astype(np.int64),
            end=end.astype(np.int64),
            version=_whole([r.version for r in some]),
            imported=_whole([r.import_micro_kwh for r in some]),
            exported=_whole([r.export_micro_kwh for r in some]),
            withdrawn=_whole([r.withdrawn for r in some]),
        )
        return columns, (start != columns.start) | (end != columns.end)

    def market_numbers(self, numbers: Mapping[str, int]) -> Ints:
        """Each reading's market, with -1 for one that is not configured."""
        names = [reading.market for reading in self.readings]
        if names and names.count(names[0]) == len(names):
            return np.full(len(names), numbers.get(names[0], -1))
        return _whole([numbers.get(name, -1) for name in names])


def _whole(values: Sequence[int]) -> Ints:
    return np.frombuffer(struct.pack(f"{len(values)}q", *values), np.int64)  # np.array is slower


def _seconds(instants: Sequence[datetime]) -> Floats:
    """Converts each run of equal instants once: comparing two is ten times quicker."""
    column = np.fromiter(instants, object, len(instants))
    differs = np.ones(len(column), np.bool_)
    differs[1:] = column[1:] != column[:-1]
    distinct: Floats = np.fromiter(map(datetime.timestamp, column[differs]), np.float64)
    return distinct.take(np.cumsum(differs) - 1)
