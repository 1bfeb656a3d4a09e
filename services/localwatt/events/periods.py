"""Snapshots and clearings in memory, and the bytes that they are stored and compared as.

Ledgers hold these bytes, so their layout is a released format: a MessagePack array of a format
number and the fields below, with each column as little-endian bytes.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from localwatt.events.messages import MissingReason, Outcome, Terms
from localwatt.market.types import Floats, Ints, Problem, Schedule

_FORMAT = 1
# Names hold no control character, and one string packs much faster than a list of them.
_BETWEEN_NAMES = "\n"


def content_id(*pieces: bytes) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(len(piece).to_bytes(8, "little"))
        digest.update(piece)
    return digest.hexdigest()[:32]


def _packed(column: NDArray[Any], layout: str) -> bytes:
    return column.astype(layout, copy=False).tobytes()


def _unpack(data: bytes) -> list[Any]:
    number, *fields = msgspec.msgpack.decode(data)
    if number != _FORMAT:
        raise ValueError(f"stored format {number} needs a later localwatt")
    return list(fields)


@dataclass(frozen=True)
class Snapshot:
    market: str
    start: int
    end: int
    revision: int
    terms: Terms
    meters: Sequence[str]  # ascending
    net_demand: Ints
    loss_a: Floats
    loss_b: Floats
    required_gain: Ints
    weight: Floats
    priority: Ints
    missing: Mapping[str, MissingReason]

    @cached_property
    def problem(self) -> Problem:
        return Problem(
            mode=self.terms.mode,
            admission=self.terms.admission,
            preference=self.terms.preference,
            retail_price=self.terms.retail_micro_cents_per_kwh,
            feed_in_price=self.terms.feed_in_micro_cents_per_kwh,
            net_demand=self.net_demand,
            loss_a=self.loss_a,
            loss_b=self.loss_b,
            required_gain=self.required_gain,
            weight=self.weight,
            priority=self.priority,
        )

    @cached_property
    def content(self) -> bytes:
        """Everything but the revision, so that an unchanged period can be recognised."""
        whole = (self.net_demand, self.required_gain, self.priority)
        real = (self.loss_a, self.loss_b, self.weight)
        return msgspec.msgpack.encode(
            [
                *(_FORMAT, self.market, self.start, self.end, self.terms),
                _BETWEEN_NAMES.join(self.meters),
                [_packed(column, "<i8") for column in whole],
                [_packed(column, "<f8") for column in real],
                self.missing,
            ]
        )

    @cached_property
    def content_id(self) -> str:
        return content_id(self.content)

    @classmethod
    def from_content(cls, content: bytes, revision: int) -> "Snapshot":
        market, start, end, terms, names, whole, real, missing = _unpack(content)
        net_demand, required_gain, priority = (np.frombuffer(c, "<i8").copy() for c in whole)
        loss_a, loss_b, weight = (np.frombuffer(c, "<f8").copy() for c in real)
        return cls(
            market=market,
            start=start,
            end=end,
            revision=revision,
            terms=msgspec.convert(terms, Terms),
            meters=names.split(_BETWEEN_NAMES) if names else [],
            net_demand=net_demand,
            loss_a=loss_a,
            loss_b=loss_b,
            required_gain=required_gain,
            weight=weight,
            priority=priority,
            missing=missing,
        )


@dataclass(frozen=True)
class Clearing:
    snapshot: Snapshot
    schedule: Schedule
    solver_version: str

    @property
    def outcome(self) -> Outcome:
        schedule = self.schedule
        return Outcome(
            solver_version=self.solver_version,
            reason=schedule.reason,
            buy_micro_cents_per_kwh=schedule.buy_price,
            sell_micro_cents_per_kwh=schedule.sell_price,
            welfare=float(schedule.welfare),
            multiplier=_finite(schedule.multiplier),
            duality_gap=_finite(schedule.duality_gap),
        )

    @cached_property
    def content(self) -> bytes:
        """The schedule alone; the snapshot has its own bytes."""
        schedule = self.schedule
        return msgspec.msgpack.encode(
            [
                *(_FORMAT, self.outcome),
                _packed(schedule.local_energy, "<i8"),
                _packed(schedule.loss, "<i8"),
                _packed(schedule.stay_out, "u1"),
            ]
        )

    @cached_property
    def content_id(self) -> str:
        return content_id(self.snapshot.content_id.encode(), self.content)

    @classmethod
    def from_content(cls, snapshot: Snapshot, content: bytes) -> "Clearing":
        outcome, local_energy, loss, stay_out = _unpack(content)
        return cls.of(
            snapshot,
            msgspec.convert(outcome, Outcome),
            np.frombuffer(local_energy, "<i8"),
            np.frombuffer(loss, "<i8"),
            np.frombuffer(stay_out, np.uint8),
        )

    @classmethod
    def of(
        cls,
        snapshot: Snapshot,
        outcome: Outcome,
        local_energy: Ints,
        loss: Ints,
        stay_out: NDArray[np.uint8],
    ) -> "Clearing":
        schedule = Schedule(
            reason=outcome.reason,
            buy_price=outcome.buy_micro_cents_per_kwh,
            sell_price=outcome.sell_micro_cents_per_kwh,
            local_energy=local_energy,
            loss=loss,
            stay_out=stay_out,
            welfare=outcome.welfare,
            multiplier=outcome.multiplier,
            duality_gap=outcome.duality_gap,
        )
        return cls(snapshot, schedule, outcome.solver_version)


def _finite(value: float | None) -> float | None:
    # JSON has no infinity.
    return float(value) if value is not None and np.isfinite(value) else None
