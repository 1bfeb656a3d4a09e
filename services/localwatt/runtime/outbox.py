"""Sending what a transaction stored, until it is acknowledged."""

from sqlalchemy import func, or_, select

from localwatt.events.records import Outgoing
from localwatt.runtime.broker import Broker
from localwatt.store.database import Database
from localwatt.store.tables import outbox

# By then the worker that stored a message is taken for dead. If it lives, it is sent twice.
ADOPT_AFTER_S = 5.0
_MOST_MESSAGES = 500
_MOST_BYTES = 16_000_000


def send_some(database: Database, broker: Broker, service: str, owner: str, now: float) -> bool:
    """Returns whether it sent any."""
    waiting = select(outbox.c.id, func.length(outbox.c.value)).where(
        outbox.c.service == service,
        or_(outbox.c.owner == owner, outbox.c.stored_at <= now - ADOPT_AFTER_S),
    )
    ids, size = [], 0
    with database.reading() as connection:
        for number, length in connection.execute(
            waiting.order_by("id").limit(_MOST_MESSAGES)
        ).all():
            size += length
            if size <= _MOST_BYTES:
                ids.append(number)
        if not ids:
            return False
        chosen = select(outbox.c.topic, outbox.c.key, outbox.c.value).where(outbox.c.id.in_(ids))
        messages = [Outgoing(*row) for row in connection.execute(chosen.order_by(outbox.c.id))]
    broker.send(messages)
    with database.writing() as connection:
        connection.execute(outbox.delete().where(outbox.c.id.in_(ids)))
    return True
