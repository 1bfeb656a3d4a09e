"""One service as a process: endpoints, engine and consumer group, until SIGTERM or Ctrl-C."""

import asyncio
import os
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import structlog
from prometheus_client import CollectorRegistry, Gauge, ProcessCollector

from localwatt.errors import InputError
from localwatt.runtime.endpoints import serve_endpoints
from localwatt.runtime.engine import Engine
from localwatt.runtime.faust_app import Membership
from localwatt.runtime.kafka_client import KafkaBroker
from localwatt.runtime.service import Service
from localwatt.runtime.settings import KafkaSettings
from localwatt.store.database import Database

# Past this, the transaction under way is abandoned, which loses nothing.
_FINISH_LIMIT_S = 8.0

log = structlog.get_logger()


def run_worker(
    service: Service,
    database: Database,
    kafka: KafkaSettings,
    registry: CollectorRegistry,
    metrics_address: str,
    *,
    stop_with_stdin: bool,
) -> int:
    """Returns the exit status."""
    broker = KafkaBroker(kafka, f"localwatt-{service.name}")
    engine = Engine(service, database, broker, reclaim_after_s=kafka.session_timeout_s)
    with tempfile.TemporaryDirectory(prefix="localwatt-") as scratch:
        membership = Membership(engine, kafka, Path(scratch))

        def health() -> str | None:
            return "the service has failed" if engine.failure else None

        def readiness() -> str | None:
            joining = None if membership.has_joined else "joining the consumer group"
            return health() or engine.trouble or joining

        ProcessCollector(registry=registry)
        Gauge(
            "localwatt_ready",
            "1 while broker, database and consumer group serve.",
            registry=registry,
        ).set_function(lambda: readiness() is None)
        Gauge(
            "localwatt_consumer_lag_messages",
            "Messages in this worker's partitions whose effects are not yet committed.",
            registry=registry,
        ).set_function(lambda: engine.delivery.lag)

        with serve_endpoints(metrics_address, registry, health=health, readiness=readiness) as url:
            log.info("listening", url=url, database=str(database), broker=",".join(kafka.servers))
            asyncio.run(_serve(engine, membership, stop_with_stdin))
            service.close()
            engine.join(_FINISH_LIMIT_S)

    if isinstance(engine.failure, InputError):
        raise engine.failure
    if engine.failure:
        log.error("stopped by a fault; no message was skipped", exc_info=engine.failure)
        return 1
    if not engine.is_alive():
        broker.close()
        database.close()
    log.info("stopped")
    return 0


async def _serve(engine: Engine, membership: Membership, stop_with_stdin: bool) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)

    def on_input() -> None:
        if not os.read(sys.stdin.fileno(), 4096):
            loop.remove_reader(sys.stdin)
            stop.set()

    if stop_with_stdin:
        loop.add_reader(sys.stdin, on_input)
    engine.start()
    keeping = asyncio.create_task(membership.keep(stop))
    while engine.is_alive() and not keeping.done() and not stop.is_set():
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), 0.2)
    stop.set()
    engine.stop()
    await keeping
