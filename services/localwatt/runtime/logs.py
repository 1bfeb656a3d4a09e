"""Logs on standard error: JSON lines from the services, plain ones from the other commands."""

import json
import logging
import sys
from collections.abc import Iterable
from typing import Any

import structlog
from structlog.typing import EventDict, Processor


class _Stderr(logging.Handler):
    def __init__(self, secrets: Iterable[str]) -> None:
        super().__init__()
        self._secrets = {form for s in secrets if s for form in (s, json.dumps(s)[1:-1])}

    def emit(self, record: logging.LogRecord) -> None:
        line = self.format(record)
        # We log no secret ourselves, but a library's message or traceback might quote one.
        for secret in self._secrets:
            line = line.replace(secret, "***")
        # Looked up each time, since a progress bar replaces the stream while it shows.
        print(line, file=sys.stderr, flush=True)


def _plain(_logger: Any, level: str, event: EventDict) -> str:
    fields = {
        k: v for k, v in event.items() if k not in ("event", "level", "time") and v is not None
    }
    return f"{level}: {event['event']}" + "".join(f" {k}={v!r}" for k, v in fields.items())


def _configure(level: str, render: Processor, secrets: Iterable[str], **always: str) -> None:
    common: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper("iso", key="time"),
        structlog.processors.format_exc_info,
        lambda _logger, _level, event: {**always, **event},
    ]
    formatter = structlog.stdlib.ProcessorFormatter
    structlog.configure(
        processors=[*common, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
    handler = _Stderr(secrets)
    handler.setFormatter(
        formatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, *common],
            processors=[formatter.remove_processors_meta, render],
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("localwatt").setLevel(level.upper())
    # It logs every reconnection attempt; our own retries name the cause once each.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    logging.captureWarnings(True)


def log_for_machines(service: str, level: str, secrets: Iterable[str]) -> None:
    _configure(level, structlog.processors.JSONRenderer(), secrets, service=service)


def log_for_people(secrets: Iterable[str] = ()) -> None:
    _configure("warning", _plain, secrets)
