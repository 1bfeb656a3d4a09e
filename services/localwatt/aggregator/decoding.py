"""From messages to readings. One bad reading does not take its batch with it."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from localwatt.aggregator.columns import ROWS, Tabulator
from localwatt.aggregator.readings import Mask
from localwatt.events.limits import MAX_BATCH_READINGS, MAX_MESSAGE_BYTES
from localwatt.events.messages import Reading, ReadingBatch, RejectionReason
from localwatt.events.records import Record, Rejection

_UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)
_SCRAP_BYTES = 50  # half the shortest reading
_MOST_SCRAPS = 20
# So few objects are still in the processor's cache when they are tabulated and freed.
_HELD_READINGS = 1000

_message = msgspec.json.Decoder(Reading | ReadingBatch)
_reading = msgspec.json.Decoder(Reading)
_items = msgspec.json.Decoder(list[msgspec.Raw])


class _NamesMarket(msgspec.Struct):
    market: str


class Intake:
    """The readings of some messages, each of which can be traced back to its bytes."""

    def __init__(self, records: Sequence[Record], tabulator: Tabulator) -> None:
        self.rejections: list[Rejection] = []
        self._markets = tabulator.numbers
        self._records = records
        self._firsts: list[int] = []
        # For batches that lost some items: where in the batch each remaining reading stood.
        self._positions: dict[int, list[int]] = {}
        self._split: dict[int, list[msgspec.Raw]] = {}

        matrices, count = [np.zeros((ROWS, 0), np.int64)], 0
        held: list[Reading] = []
        for number in range(len(records)):
            self._firsts.append(count + len(held))
            held += self._decode(number)
            if len(held) >= _HELD_READINGS or (held and number == len(records) - 1):
                matrices.append(tabulator.matrix(held))
                count += len(held)
                held.clear()
        self.matrix = np.concatenate(matrices, axis=1)

    def _decode(self, number: int) -> Sequence[Reading]:
        record = self._records[number]
        if len(record.value) > MAX_MESSAGE_BYTES:
            size = f"{len(record.value):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
            self._refuse("too_large", f"the message has {size}", record)
            return ()
        try:
            decoded = _message.decode(record.value)
        except _UNREADABLE as error:
            return list(self._salvage(number, error))
        return decoded if isinstance(decoded, list) else [decoded]

    def _salvage(self, number: int, error: Exception) -> Iterator[Reading]:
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
                yield _reading.decode(item)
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

    def _original(self, place: int) -> tuple[Record, int]:
        """The reading's own bytes, and where in its batch it stood."""
        number = bisect_right(self._firsts, place) - 1
        record, position = self._records[number], place - self._firsts[number]
        if number in self._positions:
            position = self._positions[number][position]
        if record.value.lstrip().startswith(b"["):
            if number not in self._split:
                self._split[number] = _items.decode(record.value)
            record = record._replace(value=bytes(self._split[number][position]))
        return record, position

    def reading(self, place: int) -> Reading:
        return _reading.decode(self._original(place)[0].value)

    def reject(self, place: int, reason: RejectionReason, detail: str) -> None:
        self._refuse(reason, detail, *self._original(place))

    def came_from(self, topic: str) -> Mask:
        counts = np.diff([*self._firsts, self.matrix.shape[1]])
        return np.repeat([record.topic == topic for record in self._records], counts)
