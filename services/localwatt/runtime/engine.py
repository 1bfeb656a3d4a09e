"""The thread that does a service's work, so that Faust's event loop only ever passes bytes."""

import random
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterable

import structlog

from localwatt.errors import BrokerUnavailableError
from localwatt.events.records import Partition, Record
from localwatt.runtime.broker import Broker
from localwatt.runtime.delivery import Delivery
from localwatt.runtime.positions import OvertakenError
from localwatt.runtime.service import Service
from localwatt.store.database import UNAVAILABLE, Database, cause_of
from localwatt.store.opening import migrate

_TICK_S = 1.0
# Under load, messages gather for this long, since a transaction costs the same for one or many.
_GATHER_S = 0.05
_MOST_WAITING_BYTES = 8_000_000
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 10.0

log = structlog.get_logger()


class Engine(threading.Thread):
    def __init__(
        self, service: Service, database: Database, broker: Broker, reclaim_after_s: float
    ) -> None:
        super().__init__(name="engine", daemon=True)
        self.service = service
        self.delivery = Delivery(service, database, broker, uuid.uuid4().hex, time.time)
        self.trouble: str | None = "starting"
        self.failure: BaseException | None = None
        self.stopping = threading.Event()
        self._database = database
        self._reclaim_after_s = reclaim_after_s
        self._assigned: list[Partition] = []  # replaced, never changed, by the event loop
        self._claimed = self._assigned
        self._reclaim_at: float | None = None
        self._waiting: deque[Record] = deque()
        # Each count has one writer, so neither needs a lock.
        self._bytes_in = self._bytes_out = 0
        self._wake = threading.Event()

    def offer(self, record: Record) -> bool:
        """Returns whether there is room for more."""
        self._waiting.append(record)
        self._bytes_in += len(record.value)
        if not self._wake.is_set():
            self._wake.set()
        return self.has_room()

    def has_room(self) -> bool:
        return (
            self._bytes_in - self._bytes_out < _MOST_WAITING_BYTES
            and len(self._waiting) < 2 * self.service.records_per_step
        )

    def reassign(self, partitions: Iterable[Partition]) -> None:
        self._assigned = list(partitions)
        self._wake.set()

    def stop(self) -> None:
        self.stopping.set()
        self._wake.set()

    def run(self) -> None:
        try:
            self._work_through_outages()
        except BaseException as error:
            # A fault of ours must stop the service: going on would mean skipping a message.
            if not self.stopping.is_set():
                self.failure = error

    def _work_through_outages(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self.stopping.is_set():
            began = time.monotonic()
            try:
                migrate(self._database)
                self.delivery.start(self._assigned)
                self._work()
            except OvertakenError as error:
                log.warning("going on from the stored positions", cause=str(error))
            except (*UNAVAILABLE, BrokerUnavailableError) as error:
                if self.trouble is None and time.monotonic() - began > retry_s:
                    retry_s = _FIRST_RETRY_S
                self.trouble = cause_of(error)
                log.warning("waiting to try again", cause=self.trouble, wait_s=retry_s)
                self.stopping.wait(retry_s * random.uniform(0.8, 1.2))
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _work(self) -> None:
        next_tick = 0.0
        while not self.stopping.is_set():
            self._wake.clear()
            self._follow_assignment()
            if time.monotonic() >= next_tick:
                self.delivery.tick()
                next_tick = time.monotonic() + _TICK_S
                if self.trouble:
                    log.info("broker and database are reachable")
                    self.trouble = None
            if self.delivery.read_back():
                continue
            began = time.monotonic()
            if records := self._take_waiting():
                self.delivery.receive(records)
                if len(records) < self.service.records_per_step and self.has_room():
                    self.stopping.wait(began + _GATHER_S - time.monotonic())
            else:
                self._wake.wait(next_tick - began)

    def _follow_assignment(self) -> None:
        assigned = self._assigned
        if assigned is self._claimed:
            if len(self.delivery.positions) == len(assigned):
                self._reclaim_at = None
            elif self._reclaim_at is None:
                # If the group still gives them to us after that long, the other was the stale one.
                self._reclaim_at = time.monotonic() + self._reclaim_after_s
            if self._reclaim_at is None or time.monotonic() < self._reclaim_at:
                return
        self.delivery.assign(assigned)
        self._claimed, self._reclaim_at = assigned, None
        if assigned:
            log.info("partitions assigned", partitions=[f"{t}[{n}]" for t, n in sorted(assigned)])

    def _take_waiting(self) -> list[Record]:
        count = min(len(self._waiting), self.service.records_per_step)
        records = [self._waiting.popleft() for _ in range(count)]
        self._bytes_out += sum(len(record.value) for record in records)
        return records
