"""librdkafka's mock cluster: the Kafka protocol on loopback, for the demo and the tests.

It keeps about 5 MB a partition in memory, silently drops what is older, and survives nothing.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from confluent_kafka import Producer

from localwatt.events import topics


@contextmanager
def embedded_broker(more_topics: Iterable[str] = ()) -> Iterator[str]:
    """Yields its address. Every topic has four partitions."""
    host = Producer({"test.mock.num.brokers": 1, "enable.metrics.push": False, "log_level": 3})
    try:
        # It has no topic administration, but makes any topic that it is asked about.
        for topic in (topics.READINGS, *topics.WRITTEN_BY_SERVICES, *more_topics):
            host.list_topics(topic, timeout=10)
        (broker,) = host.list_topics(timeout=10).brokers.values()
        yield f"{broker.host}:{broker.port}"
    finally:
        host.close()


def embedded_environment() -> dict[str, str]:
    """The environment for a client of it: no security settings meant for another broker."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("LOCALWATT_")}
    # It makes every rebalance last a whole session timeout.
    return kept | {"LOCALWATT_KAFKA_SESSION_TIMEOUT_S": "6"}
