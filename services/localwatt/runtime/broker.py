"""What delivery asks of a broker, apart from the consumer group."""

from collections.abc import Sequence
from typing import Protocol

from localwatt.events.records import Outgoing, Partition, Record


class Broker(Protocol):
    """Any call may raise BrokerUnavailableError."""

    def identity(self) -> str:
        """Offsets mean nothing on a broker with another identity."""
        ...

    def offsets(self, topics: Sequence[str]) -> dict[Partition, range]:
        """The offsets that each partition holds now."""
        ...

    def read(self, partition: Partition, offset: int, most: int) -> tuple[list[Record], int]:
        """Some records from `offset` on, and the offset to go on from.

        If `offset` is no longer held, there are no records and the offset stays as it was.
        """
        ...

    def send(self, messages: Sequence[Outgoing]) -> None:
        """Returns once every message is acknowledged."""
        ...
