"""Gathering the parts of snapshots and clearings, which may span any number of transactions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import msgspec
from sqlalchemy import ColumnElement, Connection, select

from localwatt.events.messages import SnapshotTaken
from localwatt.events.parts import BrokenMessageError
from localwatt.events.records import Record, Rejection
from localwatt.store.bulk import upsert
from localwatt.store.tables import waiting_parts
from localwatt.store.work import Work

Part = TypeVar("Part", bound=SnapshotTaken)
Whole = TypeVar("Whole")
_Key = tuple[str, int, int]  # content id, revision, parts


@dataclass
class Gathered(Generic[Whole]):
    wholes: list[tuple[Whole, Record]] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    completed: list[_Key] = field(default_factory=list)
    waiting: list[dict[str, Any]] = field(default_factory=list)


class Assembler(Generic[Part, Whole]):
    def __init__(
        self,
        service: str,
        part_type: type[Part],
        join: Callable[[Sequence[Part]], Whole],
        is_done: Callable[[Connection, Part], bool],
    ) -> None:
        self._service = service
        self._decoder = msgspec.json.Decoder(part_type)
        self._join = join
        self._is_done = is_done

    def gather(self, connection: Connection, records: Sequence[Record]) -> Gathered[Whole]:
        """Reads only. `commit` stores what this leaves over."""
        gathered = Gathered[Whole]()
        arrived: dict[_Key, dict[int, tuple[Part, Record]]] = {}
        for record in records:
            try:
                part = self._decoder.decode(record.value)
                if part.part > part.parts:
                    raise BrokenMessageError(f"it is part {part.part} of {part.parts}")
            except (ValueError, msgspec.DecodeError, RecursionError) as error:
                gathered.rejections.append(Rejection("malformed", str(error), record))
                continue
            if part.parts == 1:
                self._add_whole(gathered, [part], record)
            # A part that is sent again after its whole was handled would wait for ever.
            elif not self._is_done(connection, part):
                key = (part.content_id, part.revision, part.parts)
                arrived.setdefault(key, {})[part.part] = (part, record)

        for key, new in arrived.items():
            stored = select(waiting_parts.c.part).where(*self._of(key))
            if len(new.keys() | set(connection.scalars(stored))) < key[2]:
                gathered.waiting += [self._row(key, n, r.value) for n, (_, r) in new.items()]
                continue
            rows = connection.execute(stored.add_columns(waiting_parts.c.value))
            parts = {row.part: self._decoder.decode(row.value) for row in rows}
            parts |= {number: part for number, (part, _) in new.items()}
            self._add_whole(gathered, [parts[n] for n in sorted(parts)], new[max(new)][1])
            gathered.completed.append(key)
        return gathered

    def _add_whole(self, gathered: Gathered[Whole], parts: list[Part], record: Record) -> None:
        try:
            gathered.wholes.append((self._join(parts), record))
        except BrokenMessageError as error:
            gathered.rejections.append(Rejection("malformed", str(error), record))

    def commit(self, work: Work, gathered: Gathered[Whole]) -> None:
        connection = work.connection
        work.rejected += gathered.rejections
        for key in gathered.completed:
            connection.execute(waiting_parts.delete().where(*self._of(key)))
        if gathered.waiting:
            insert = upsert(connection, waiting_parts).on_conflict_do_nothing()
            connection.execute(insert, gathered.waiting)

    def _row(self, key: _Key, part: int, value: bytes) -> dict[str, Any]:
        names = ("service", "content_id", "revision", "parts", "part", "value")
        return dict(zip(names, (self._service, *key, part, value), strict=True))

    def _of(self, key: _Key) -> list[ColumnElement[bool]]:
        table = waiting_parts.c
        columns = (table.service, table.content_id, table.revision, table.parts)
        return [c == value for c, value in zip(columns, (self._service, *key), strict=True)]
