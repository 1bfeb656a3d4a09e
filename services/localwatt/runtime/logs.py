"""Logs on standard error: JSON lines from the services, plain ones from the other commands."""

import io
import json
import logging
import sys
import time
from collections.abc import Iterable
from contextlib import AbstractContextManager, redirect_stderr
from typing import Any, TextIO
from urllib.parse import quote

import structlog
from structlog.typing import EventDict, Processor

_REFUSALS = ("SaslAuthenticationFailed", "UnsupportedSaslMechanism", "Handshake failed")
_REPEAT_REFUSAL_S = 60.0

_secrets: list[str] = []


def without_secrets(text: str) -> str:
    """We show no secret ourselves, but a server's answer or a library's traceback might."""
    for secret in _secrets:
        text = text.replace(secret, "***")
    return text


def _hide_secrets(_logger: Any, _level: str, event: EventDict) -> EventDict:
    # Value by value, so that a password such as `":"` cannot break the JSON around it.
    def hidden(value: object) -> object:
        if isinstance(value, list | tuple):
            return [hidden(item) for item in value]
        is_plain = value is None or isinstance(value, int | float)
        return value if is_plain else without_secrets(str(value))

    return {name: hidden(value) for name, value in event.items()}


class _StrayOutput(io.StringIO):
    def __init__(self, real: TextIO) -> None:
        super().__init__()
        self.real = real

    def write(self, text: str) -> int:
        if text.strip():
            structlog.get_logger().error("a library printed", text=text.rstrip())
        return len(text)


def stray_output_logged() -> AbstractContextManager[object]:
    """Faust prints some tracebacks itself, which would be neither JSON nor free of secrets."""
    return redirect_stderr(_StrayOutput(sys.stderr))


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar replaces the stream while it shows.
        stream = sys.stderr.real if isinstance(sys.stderr, _StrayOutput) else sys.stderr
        print(self.format(record), file=stream, flush=True)


class _KafkaRefusals(logging.Handler):
    """kafka-python logs every reconnection attempt, and our own retries name most causes.

    But it raises a mere timeout for a refused password or certificate, which only its log explains.
    """

    _quiet_until = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        causes = [str(value) for value in record.args or () if isinstance(value, Exception)]
        refusals = [cause for cause in causes if any(words in cause for words in _REFUSALS)]
        if refusals and time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _REPEAT_REFUSAL_S
            structlog.get_logger().error("TLS or SASL with Kafka failed", cause=refusals[0])


def _plain(_logger: Any, level: str, event: EventDict) -> str:
    fields = {
        k: v
        for k, v in event.items()
        if k not in ("event", "level", "time", "logger") and v is not None
    }
    return f"{level}: {event['event']}" + "".join(f" {k}={v!r}" for k, v in fields.items())


def _configure(level: str, render: Processor, secrets: Iterable[str], **always: str) -> None:
    forms = {f for s in secrets if s for f in (s, json.dumps(s)[1:-1], repr(s)[1:-1], quote(s, ""))}
    _secrets[:] = sorted(forms, key=len, reverse=True)  # one secret may be part of another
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
    handler = _Stderr()
    handler.setFormatter(
        formatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, *common],
            processors=[formatter.remove_processors_meta, _hide_secrets, render],
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("localwatt").setLevel(level.upper())
    kafka = logging.getLogger("kafka")
    kafka.handlers, kafka.propagate = [_KafkaRefusals()], False
    logging.captureWarnings(True)


def log_for_machines(service: str, level: str, secrets: Iterable[str]) -> None:
    _configure(level, structlog.processors.JSONRenderer(), secrets, service=service)


def log_for_people(secrets: Iterable[str] = ()) -> None:
    _configure("warning", _plain, secrets)
