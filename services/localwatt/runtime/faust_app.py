"""The Faust side of a service: it joins the consumer group and hands messages to the engine."""

import asyncio
import logging
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import faust
import structlog
from faust.app import BootStrategy

from localwatt.events import topics
from localwatt.events.records import Partition, Record
from localwatt.runtime.engine import Engine
from localwatt.runtime.settings import KafkaSettings

_POLL_S = 0.1
_STOP_LIMIT_S = 10.0

log = structlog.get_logger()


class _ConsumerOnly(BootStrategy):
    enable_web = False
    enable_kafka_producer = False  # the outbox sends
    enable_sensors = False


def _credentials(settings: KafkaSettings) -> Any:
    if settings.sasl_mechanism:
        return faust.SASLCredentials(
            username=settings.sasl_username,
            password=settings.sasl_password,
            mechanism=settings.sasl_mechanism,
            ssl_context=settings.ssl_context,
        )
    return faust.SSLCredentials(settings.ssl_context) if settings.ssl_context else None


def consumer_app(group: str, settings: KafkaSettings, scratch: Path) -> faust.App:
    """A Faust app with no web server, no tables and no topics of its own."""

    class App(faust.App):
        BootStrategy = _ConsumerOnly
        logger = logging.getLogger("faust")

    session_s = settings.session_timeout_s
    return App(
        group,
        broker=[f"kafka://{server}" for server in settings.servers],
        broker_credentials=_credentials(settings),
        broker_client_id=group,
        broker_session_timeout=session_s,
        broker_heartbeat_interval=min(session_s / 6, 3),
        broker_rebalance_timeout=session_s + 4,
        broker_request_timeout=session_s + 10,
        broker_commit_interval=0.5,
        # A market that is quiet for an hour is not a stuck consumer.
        broker_commit_livelock_soft_timeout=float("inf"),
        stream_processing_timeout=float("inf"),
        stream_buffer_maxsize=256,
        stream_wait_empty=False,
        stream_recovery_delay=0,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        value_serializer="raw",
        key_serializer="raw",
        web_enabled=False,
        datadir=str(scratch / "faust"),
    )


class Membership:
    """Keeps a worker in its consumer group, starting Faust afresh if it crashes or hangs."""

    def __init__(self, engine: Engine, settings: KafkaSettings, scratch: Path) -> None:
        self._engine, self._settings, self._scratch = engine, settings, scratch
        self._joining_since: float | None = time.monotonic()

    @property
    def has_joined(self) -> bool:
        return self._joining_since is None

    async def keep(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            app = self._app()
            self._leave()
            self._joining_since = time.monotonic()
            starting = asyncio.create_task(app.start())
            fault = None
            while not stop.is_set() and not (fault := self._fault_of(app, starting)):
                await asyncio.sleep(_POLL_S)
            self._leave()
            starting.cancel()
            await asyncio.wait([asyncio.create_task(app.stop())], timeout=_STOP_LIMIT_S)
            if fault:
                log.warning("rejoining the consumer group", cause=fault)
                await asyncio.sleep(1)
                while self._engine.trouble and not stop.is_set():  # it retries with back-off
                    await asyncio.sleep(_POLL_S)

    def _fault_of(self, app: faust.App, starting: asyncio.Task[None]) -> str | None:
        if starting.done() and not starting.cancelled() and starting.exception():
            return repr(starting.exception())
        if app.crashed or app.should_stop:
            return repr(app.crash_reason)
        patience_s = 3 * self._settings.session_timeout_s + 10
        if self._joining_since and time.monotonic() - self._joining_since > patience_s:
            return f"no assignment within {patience_s:g} s"
        return None

    def _leave(self) -> None:
        self._joining_since = self._joining_since or time.monotonic()
        self._engine.reassign([])

    def _app(self) -> faust.App:
        engine = self._engine
        app = consumer_app(topics.group_of(engine.service.name), self._settings, self._scratch)

        async def hand_over(stream: Any) -> None:
            async for value in stream:
                message = stream.current_event.message
                record = Record(message.topic, message.partition, message.offset, value or b"")
                has_room = engine.offer(record)
                while not has_room and not app.should_stop:
                    await asyncio.sleep(0.005)
                    has_room = engine.has_room()

        async def assigned(_app: Any, partitions: Iterable[Any], **_: Any) -> None:
            if not app.should_stop:
                self._joining_since = None
                engine.reassign(Partition(*partition) for partition in partitions)

        async def revoked(_app: Any, _partitions: Iterable[Any], **_: Any) -> None:
            if not app.should_stop:
                self._leave()

        app.agent(app.topic(*engine.service.topics), name=engine.service.name)(hand_over)
        app.on_partitions_assigned.connect(assigned)
        app.on_partitions_revoked.connect(revoked)
        return app
