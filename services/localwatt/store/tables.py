"""Today's tables. Change one only together with a new migration.

Instants are UTC epoch seconds. Energy, prices and money are millionths of a kWh, of a cent per kWh
and of a cent.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData()

# SQLite numbers rows by itself only under the type name INTEGER, which has 64 bits there.
_Serial = BigInteger().with_variant(Integer(), "sqlite")


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _key(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, primary_key=True, autoincrement=False) for name in names]


def _market(*, primary_key: bool = False) -> Column[int]:
    return Column(
        "market_id", Integer, ForeignKey("markets.id"), nullable=False, primary_key=primary_key
    )


markets = Table(
    "markets",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    # These three are empty until an aggregator or a replay has described the market.
    Column("timezone", Text),
    Column("period_s", Integer),
    Column("grid_offset_s", Integer),
    Column("simulated", Boolean),  # true if `demo` or `replay` made up any of its homes
)

# `kind` is meter, utility, centre or rounding; only a meter has a name.
accounts = Table(
    "accounts",
    metadata,
    Column("id", _Serial, primary_key=True),
    _market(),
    *_required(Text, "kind", "name"),
    UniqueConstraint("market_id", "kind", "name"),
)

# The ledger

# One row for each revision of a period, with that revision's whole totals.
clearings = Table(
    "clearings",
    metadata,
    Column("id", _Serial, primary_key=True),
    _market(),
    *_required(BigInteger, "period_start", "period_end"),
    *_required(Integer, "revision"),
    *_required(Text, "content_id", "balances_id", "mode", "solver", "solver_version"),
    Column("reason", Text),  # empty when there was trade
    *_required(BigInteger, "retail_price", "feed_in_price"),
    Column("buy_price", BigInteger),
    Column("sell_price", BigInteger),
    *_required(Integer, "buyers", "sellers", "traders", "missing_meters"),
    *_required(Text, "stayed_out"),  # JSON: reason -> meters, the missing ones included
    *_required(BigInteger, "demand", "surplus", "volume", "loss"),
    *_required(BigInteger, "buyers_gain", "sellers_gain", "profit", "residue"),
    *_required(Double, "welfare", "booked_at"),
    Column("fairness", Double),  # Jain's index over those who trade
    UniqueConstraint("market_id", "period_start", "revision"),
)

clearing_contents = Table(
    "clearing_contents",
    metadata,
    Column("clearing_id", _Serial, ForeignKey("clearings.id"), primary_key=True),
    *_required(LargeBinary, "snapshot", "schedule"),
)

# Energy bought and money received are positive.
ENTRY_VALUES = (
    "amount",
    "local_amount",
    "utility_amount",
    "utility_only_amount",
    "gain",
    "net_demand",
    "local_energy",
    "utility_energy",
    "loss",
)

# What a revision changed for an account. Each clearing's `amount`s sum to zero.
# Foreign keys would double the cost of loading; the audit checks both references.
entries = Table(
    "entries",
    metadata,
    *_key(BigInteger, "clearing_id", "account_id"),
    *_required(BigInteger, *ENTRY_VALUES),
    sqlite_with_rowid=False,
)

_later = clearings.alias("later")
# Selects the revision of each period that is in force.
IN_FORCE = ~(
    _later.select()
    .with_only_columns(_later.c.id)
    .where(
        _later.c.market_id == clearings.c.market_id,
        _later.c.period_start == clearings.c.period_start,
        _later.c.revision > clearings.c.revision,
    )
    .correlate(clearings)
    .exists()
)

# The aggregator

market_clocks = Table(
    "market_clocks",
    metadata,
    _market(primary_key=True),
    Column("event_time", BigInteger),  # how far more than half of the meters have reported
    Column("moved_at", Double),
    Column("heard_at", Double),
    Column("closed_until", BigInteger),
    Column("final_until", BigInteger),
    Column("meter_times", LargeBinary),
)

periods = Table(
    "periods",
    metadata,
    _market(primary_key=True),
    *_key(BigInteger, "period_start"),
    *_required(Integer, "revision"),  # 0 while the period is open
    *_required(BigInteger, "reported_s"),  # total length of its stored readings
    Column("content_id", Text),
    Column("terms", Text),  # JSON; late data is cleared on the terms of the first closing
    Column("revise_at", Double),
    *_required(Boolean, "clear_again"),
    Index("periods_by_revision", "market_id", "revision", "period_start"),
    Index("periods_by_revise_at", "revise_at"),
)

reading_chunks = Table(
    "reading_chunks",
    metadata,
    Column("id", _Serial, primary_key=True),
    _market(),
    *_required(BigInteger, "period_start"),
    *_required(LargeBinary, "readings"),
    Index("reading_chunks_by_period", "market_id", "period_start"),
)

# Pricing

priced_snapshots = Table(
    "priced_snapshots",
    metadata,
    *_key(Text, "market"),
    *_key(BigInteger, "period_start"),
    *_key(Integer, "revision"),
    *_required(Text, "content_id"),
)

# Delivery

positions = Table(
    "positions",
    metadata,
    *_key(Text, "service", "broker_id", "topic"),
    *_key(Integer, "partition"),
    *_required(BigInteger, "next_offset"),
    *_required(Text, "owner"),
)

outbox = Table(
    "outbox",
    metadata,
    Column("id", _Serial, primary_key=True),
    *_required(Text, "service", "owner", "topic"),
    Column("key", LargeBinary),
    *_required(LargeBinary, "value"),
    *_required(Double, "stored_at"),
    # Without this SQLite reuses ids, and a slow sender could delete a row that it never sent.
    sqlite_autoincrement=True,
)

waiting_parts = Table(
    "waiting_parts",
    metadata,
    *_key(Text, "service", "content_id"),
    *_key(Integer, "revision", "parts", "part"),
    *_required(LargeBinary, "value"),
)

rejections = Table(
    "rejections",
    metadata,
    *_key(Text, "id"),
    *_required(Text, "service", "reason", "detail", "topic"),
    Column("market", Text),
    *_required(Integer, "partition"),
    *_required(BigInteger, "offset"),
    *_required(LargeBinary, "original"),
    *_required(Double, "rejected_at"),
    Column("resent_at", Double),
)

# Running totals, kept with the effects that they count, so that no restart changes them.
counters = Table(
    "counters",
    metadata,
    *_key(Text, "service", "name", "market", "label"),
    *_required(BigInteger, "value"),
)
