"""How far a service has read. These rows, not Kafka's committed offsets, are the truth."""

from collections.abc import Mapping

from sqlalchemy import Connection, select

from localwatt.events.records import Partition
from localwatt.store.bulk import upsert
from localwatt.store.tables import positions


class LostPartitionError(RuntimeError):
    """Another worker has claimed the partition, so this one may not post."""


class Positions:
    def __init__(self, service: str, broker_id: str, owner: str) -> None:
        self.broker_id = broker_id
        self._log = {"service": service, "broker_id": broker_id}
        self._owner = owner

    def claim(self, connection: Connection, first_offsets: Mapping[Partition, int]) -> None:
        """From this commit on, an earlier owner's `move` fails."""
        insert = upsert(connection, positions)
        take_over = insert.on_conflict_do_update(
            index_elements=list(positions.primary_key), set_={"owner": self._owner}
        )
        for (topic, number), first in sorted(first_offsets.items()):
            row = {"topic": topic, "partition": number, "next_offset": first, "owner": self._owner}
            connection.execute(take_over, self._log | row)

    def move(self, connection: Connection, partition: Partition, old: int, new: int) -> None:
        mine = positions.update().filter_by(
            **self._log,
            topic=partition.topic,
            partition=partition.number,
            owner=self._owner,
            next_offset=old,
        )
        if connection.execute(mine.values(next_offset=new)).rowcount != 1:
            raise LostPartitionError(f"{partition.topic}[{partition.number}]")

    def read(self, connection: Connection, *, mine: bool) -> dict[Partition, int]:
        rows = connection.execute(select(positions).filter_by(**self._log))
        return {
            Partition(row.topic, row.partition): row.next_offset
            for row in rows
            if row.owner == self._owner or not mine
        }
