"""The two PO prices, by branch and bound over boxes of whole margins.

Volume is not monotone in the margins, but its parts are: what a participant wants and the most it
accepts rise with its margin, and the least it accepts falls. Taking each at its best end of the
box bounds the volume, and the box's poorest corner bounds the spread.
"""

from typing import NamedTuple

import numpy as np

from localwatt.market.kernel.admission import able_count, admit, crowd_out
from localwatt.market.kernel.balance import balance
from localwatt.market.kernel.jit import inner, kernel
from localwatt.market.kernel.table import ENTRY
from localwatt.market.types import Floats, Ints

_EXACT = 1e-9

# What is kept of each open box.
_BOUND, _POOR_BUY, _RICH_BUY, _POOR_SELL, _RICH_SELL, _MULTIPLIER, _SPLIT_BUY, _TRIED = range(8)
_FIELDS = 8


class _Rules(NamedTuple):
    gap: float
    root: bool
    limit: float
    opt_out: bool


class _Box(NamedTuple):
    poor_buy: float
    rich_buy: float
    poor_sell: float
    rich_sell: float


@inner
def _most_profit(
    buyers: Floats,
    sellers: Floats,
    queue: Ints,
    rules: _Rules,
    box: _Box,
    start: float,
    tolerance: float,
    to_beat: float,
) -> tuple[float, float, bool]:
    """Bounds the profit in a box; exact for a single point, unless it is at most `to_beat`.

    Also returns the multiplier, and whether the buyers' range is the one more worth splitting.
    """
    spread = rules.gap - box.poor_buy - box.poor_sell
    if spread <= 0.0:
        return 0.0, start, True
    demand, buy_movement = admit(buyers, box.poor_buy, box.rich_buy)
    supply, sell_movement = admit(sellers, box.poor_sell, box.rich_sell)
    enough = to_beat / spread
    if min(demand.most, supply.most) <= enough:
        return 0.0, start, True
    buy_doubt = (box.rich_buy - box.poor_buy) / spread + 0.5 * buy_movement / demand.most
    sell_doubt = (box.rich_sell - box.poor_sell) / spread + 0.5 * sell_movement / supply.most
    if demand.least > supply.most or supply.least > demand.most:
        if not rules.opt_out:
            return 0.0, start, True
        demand, supply = crowd_out(
            buyers, sellers, demand, supply, box.poor_buy, box.poor_sell, queue
        )
    found = balance(
        buyers, sellers, demand, supply, rules.root, rules.limit, start, tolerance, enough
    )
    split_buy = box.poor_sell == box.rich_sell or (
        box.poor_buy < box.rich_buy and buy_doubt > sell_doubt
    )
    return spread * found.volume if found.volume > enough else 0.0, found.multiplier, split_buy


@inner
def _cut(side: Floats, poor: float, rich: float) -> float:
    """Where the richer half of a range starts: at an entry if there is one, as profit jumps."""
    middle = np.ceil(0.5 * (poor + rich))
    after = able_count(side, middle)
    below = side[ENTRY, after - 1] if after > 0 else poor
    above = side[ENTRY, after] if after < side.shape[1] else rich + 1.0
    if below > poor and (above > rich or middle - below <= above - middle):
        return float(below)
    return float(above if above <= rich else middle)


@inner
def _push(boxes: Floats, heap: Ints, size: int) -> None:
    """Lifts the box in heap[size] to its place. Slots past the heap's end are the free ones."""
    slot = heap[size]
    while size > 0 and boxes[heap[(size - 1) >> 1], _BOUND] < boxes[slot, _BOUND]:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = slot


@inner
def _pop(boxes: Floats, heap: Ints, size: int) -> None:
    """Frees the top box, leaving `size` others."""
    slot, place = heap[size], 0
    heap[size] = heap[0]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and boxes[heap[child + 1], _BOUND] > boxes[heap[child], _BOUND]:
            child += 1
        if boxes[heap[child], _BOUND] <= boxes[slot, _BOUND]:
            break
        heap[place] = heap[child]
        place = child
    if size > 0:
        heap[place] = slot


@inner
def _polish(
    buyers: Floats,
    sellers: Floats,
    queue: Ints,
    rules: _Rules,
    whole: _Box,
    best: tuple[float, float, float, float],
    stride: float,
) -> tuple[float, float, float, float]:
    """Compass search with a shrinking stride, which puts the best point right on its edge."""
    profit, buy, sell, multiplier = best
    for _ in range(200):
        before = profit
        for buy_step, sell_step in ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (1, 1)):
            new_buy = max(buy + buy_step * stride, whole.poor_buy)
            new_sell = max(sell + sell_step * stride, whole.poor_sell)
            point = _Box(new_buy, new_buy, new_sell, new_sell)
            found, other, _ = _most_profit(
                buyers, sellers, queue, rules, point, multiplier, _EXACT, profit * (1.0 + _EXACT)
            )
            if found > profit:
                profit, buy, sell, multiplier = found, new_buy, new_sell, other
                break
        if profit == before:
            if stride <= 1.0:
                break
            stride = np.ceil(stride / 4.0)
    return profit, buy, sell, multiplier


@kernel("UniTuple(f8, 6)(f8[:, ::1], f8[:, ::1], f8, b1, f8, b1, f8, f8, f8, i8)")
def best_margins(
    buyers: Floats,
    sellers: Floats,
    gap: float,
    root: bool,
    limit: float,
    opt_out: bool,
    least_buy: float,
    least_sell: float,
    tolerance: float,
    most_splits: int,
) -> tuple[float, float, float, float, float, float]:
    """The buyers' and the sellers' margin, their multiplier, and the number of boxes split.

    Then the profit, and a bound on the profit at every pair of whole margins.
    """
    rules = _Rules(gap, root, limit, opt_out)
    whole = _Box(least_buy, gap - least_sell, least_sell, gap - least_buy)
    queue = np.empty(buyers.shape[1] + sellers.shape[1], np.int64)
    boxes = np.empty((most_splits + 2, _FIELDS))
    heap = np.empty(most_splits + 2, np.int64)
    best = (0.0, least_buy, least_sell, 0.0)
    size = slots = splits = np.int64(0)
    halves, start, tried = (whole, _Box(gap, gap, gap, gap)), 0.0, False
    bound = 0.0
    while True:
        for box in halves:
            to_beat = best[0] * (1.0 + tolerance)
            bound, multiplier, split_buy = _most_profit(
                buyers, sellers, queue, rules, box, start, 0.1 * tolerance, to_beat
            )
            if bound > to_beat:
                if size == slots:
                    heap[size] = slots
                    slots += 1
                row = boxes[heap[size]]
                row[_BOUND], row[_MULTIPLIER] = bound, multiplier
                row[_POOR_BUY], row[_RICH_BUY], row[_POOR_SELL], row[_RICH_SELL] = box
                row[_SPLIT_BUY], row[_TRIED] = split_buy, tried
                _push(boxes, heap, size)
                size += 1
            tried = False  # only the poorer half shares its parent's corner

        bound = boxes[heap[0], _BOUND] if size else 0.0
        if bound <= best[0] * (1.0 + tolerance) or splits == most_splits:
            break
        row = boxes[heap[0]]
        size -= 1
        splits += 1
        _pop(boxes, heap, size)
        buy, sell, start = row[_POOR_BUY], row[_POOR_SELL], row[_MULTIPLIER]
        rich_buy, rich_sell = min(row[_RICH_BUY], gap - sell), min(row[_RICH_SELL], gap - buy)
        if not row[_TRIED]:
            profit, multiplier, _ = _most_profit(
                buyers, sellers, queue, rules, _Box(buy, buy, sell, sell), start, _EXACT, best[0]
            )
            if profit > best[0]:
                best = (profit, buy, sell, multiplier)
        tried = True
        if row[_SPLIT_BUY] and buy < rich_buy:
            cut = _cut(buyers, buy, rich_buy)
            halves = (_Box(buy, cut - 1.0, sell, rich_sell), _Box(cut, rich_buy, sell, rich_sell))
        elif sell < rich_sell:
            cut = _cut(sellers, sell, rich_sell)
            halves = (_Box(buy, rich_buy, sell, cut - 1.0), _Box(buy, rich_buy, cut, rich_sell))
        else:
            halves = (_Box(gap, gap, gap, gap), _Box(gap, gap, gap, gap))

    bound = max(bound, best[0] * (1.0 + tolerance))
    if best[0] > 0.0:
        stride = np.ceil((gap - best[1] - best[2]) * (bound / best[0] - 1.0))
        best = _polish(buyers, sellers, queue, rules, whole, best, stride)
    return best[1], best[2], best[3], float(splits), best[0], bound
