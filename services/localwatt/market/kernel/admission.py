"""Who takes part in a PO market, and with what volumes.

Every function works on a range of margins, from `poor` to `rich`, and errs towards more volume.
When the range is a single margin the answer is exact. Columns are in order of ENTRY.
"""

import math

import numpy as np

from localwatt.market.kernel.balance import Offer
from localwatt.market.kernel.jit import formula, inner, plain
from localwatt.market.kernel.table import (
    BREAK_EVEN,
    CAP,
    CENTS,
    CURVATURE,
    ENTRY,
    ENTRY_VOLUME,
    FLAT,
    HIGH,
    LEAST,
    LOW,
    PER_CURVATURE,
    RANK,
    REQUIRED,
)
from localwatt.market.types import Floats, Ints

_MOST_ROUNDS = 64


@inner
def able_count(side: Floats, margin: float) -> int:
    """How many can reach their required gain at this margin."""
    left, right = 0, side.shape[1]
    while left < right:
        middle = (left + right) >> 1
        if side[ENTRY, middle] <= margin:
            left = middle + 1
        else:
            right = middle
    return left


@formula
def _acceptable(side: Floats, i: int, margin: float) -> tuple[float, float]:
    """The volumes between which an able participant reaches its required gain."""
    m, c, required = (margin - side[BREAK_EVEN, i]) * CENTS, side[CURVATURE, i], side[REQUIRED, i]
    twice = m + math.sqrt(max(m * m - 4.0 * c * required, 0.0)) + 1e-100
    low, cap = 2.0 * required / twice, side[CAP, i]
    high = cap if c <= FLAT else min(0.5 * twice * side[PER_CURVATURE, i], cap)
    return min(low, side[ENTRY_VOLUME, i]), max(high, side[ENTRY_VOLUME, i])


@inner
def admit(side: Floats, poor: float, rich: float) -> tuple[Offer, float]:
    """Admits all who are able. Also returns how far their least volumes move within the range.

    The sums are of whole volumes, so a market that passes as feasible can be published.
    """
    members = able_count(side, rich)
    least = most = movement = 0.0
    for i in range(members):
        low, high = _acceptable(side, i, rich)
        side[LEAST, i] = low
        side[LOW, i] = low
        side[HIGH, i] = high
        least += np.ceil(low)
        most += np.floor(high)
    if poor < rich:
        for i in range(members):
            low, _ = _acceptable(side, i, max(poor, side[ENTRY, i]))
            side[LOW, i] = low
            movement += low - side[LEAST, i]
    return Offer(rich, members, least, most), movement


@formula
def _leaves_before(side: Floats, row: int, i: int, j: int) -> bool:
    tied = side[row, i] == side[row, j]
    return bool((side[row, i] > side[row, j]) | (tied & (side[RANK, i] < side[RANK, j])))


@inner
def _sink(side: Floats, queue: Ints, size: int, place: int) -> None:
    """Restores a binary heap that has the next to leave on top."""
    member = queue[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _leaves_before(side, LEAST, queue[child + 1], queue[child]):
            child += 1
        if not _leaves_before(side, LEAST, queue[child], member):
            break
        queue[place] = queue[child]
        place = child
    queue[place] = member


@inner
def _thin_out(side: Floats, queue: Ints, size: int, kept: float, room: float) -> tuple[int, float]:
    """Moves most of those who must leave behind the others, in linear time, as quickselect does."""
    first, staying, draw = 0, 0.0, 1
    while size - first > 16:
        draw = draw * 48271 % 2147483647
        pivot = queue[first + draw % (size - first)]
        middle, total = first, staying
        for place in range(first, size):
            member = queue[place]
            stays = _leaves_before(side, LEAST, pivot, member)
            queue[place], queue[middle] = queue[middle], member
            middle += stays
            total += np.ceil(side[LEAST, member]) * stays
        if total > room:
            size, kept = middle, total
        else:
            first, staying = middle, total
    return size, kept


@inner
def _shed(
    side: Floats, queue: Ints, offer: Offer, poor: float, size: int, kept: float, room: float
) -> tuple[Offer, int, float]:
    """Sends home those who are crowded out of `room` at every margin of the range.

    queue[:size] is a heap of those able throughout the range and not yet crowded out, whose
    smallest volumes sum to `kept`. A negative size asks for it to be built.
    """
    exact = poor == offer.margin
    end = size if exact and size >= 0 else offer.members
    if size < 0:
        size, kept = able_count(side, poor), 0.0
        for i in range(offer.members):
            queue[i] = i
            kept += np.ceil(side[LEAST, i]) if i < size else 0.0
        if kept > room:
            size, kept = _thin_out(side, queue, size, kept, room)
        for place in range(size // 2 - 1, -1, -1):
            _sink(side, queue, size, place)
    while kept > room and size > 0:
        size -= 1
        queue[0], queue[size] = queue[size], queue[0]
        kept -= np.ceil(side[LEAST, queue[size]])
        _sink(side, queue, size, plain(0))

    # The queue is in order for the rich end. At the poor end another may be first to leave.
    rival = queue[0]
    for place in range(0 if exact else size):
        if _leaves_before(side, LOW, queue[place], rival):
            rival = queue[place]
    least, most = offer.least, offer.most
    for place in range(size, end):
        i = queue[place]
        smallest = np.ceil(side[LEAST, i])
        if exact or size == 0:
            behind = True
        elif side[ENTRY, i] <= poor:
            behind = _leaves_before(side, LOW, i, rival)
        else:
            behind = side[LEAST, i] > side[LOW, rival]
        if side[HIGH, i] > 0.0 and smallest + (kept if behind else 0.0) > room:
            least -= smallest
            most -= np.floor(side[HIGH, i])
            side[LOW, i] = side[HIGH, i] = 0.0
    return Offer(offer.margin, offer.members, least, most), size, kept


@inner
def crowd_out(
    buyers: Floats,
    sellers: Floats,
    demand: Offer,
    supply: Offer,
    poor_buy: float,
    poor_sell: float,
    queue: Ints,
) -> tuple[Offer, Offer]:
    """The opt-out rule. Each side sheds members in turn until the other can take its least."""
    buy_queue, sell_queue = queue[: demand.members], queue[demand.members :]
    buy_size = sell_size = plain(-1)
    buy_kept = sell_kept = 0.0
    exact = poor_buy == demand.margin and poor_sell == supply.margin
    # Stopping early leaves too many in, which a bound may.
    for _ in range(demand.members + supply.members if exact else _MOST_ROUNDS):
        before = demand.most + supply.most
        if demand.least > supply.most:
            demand, buy_size, buy_kept = _shed(
                buyers, buy_queue, demand, poor_buy, buy_size, buy_kept, supply.most
            )
        elif supply.least > demand.most:
            supply, sell_size, sell_kept = _shed(
                sellers, sell_queue, supply, poor_sell, sell_size, sell_kept, demand.most
            )
        if demand.most + supply.most == before:
            break
    return demand, supply
