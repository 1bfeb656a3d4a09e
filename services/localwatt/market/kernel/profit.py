"""The two PO prices, by branch and bound over boxes of whole margins.

Volume is not monotone in the margins, but its parts are: what a participant wants and the most it
accepts rise with its margin, and the least it accepts falls. Taking each at its best end of the
box bounds the volume, and the box's poorest corner bounds the spread.
"""

from typing import NamedTuple

import numpy as np

from localwatt.market.kernel.admission import able_count, admit, crowd_out
from localwatt.market.kernel.balance import Offer, balance
from localwatt.market.kernel.jit import inner, kernel, plain
from localwatt.market.kernel.table import ENTRY, LEAST
from localwatt.market.types import Floats, Ints

_EXACT = 1e-9
_MOVEMENT = 0.5  # how much moving least volumes count, beside width, in choosing the side to split
_DISCOUNT = 0.9  # below 1, so that every corner that might matter is tried in the end
# Work is counted in participants × splits. A split costs as much again as _OVERHEAD participants.
_OVERHEAD = 60
_FREE_WORK = 100_000
_MOST_SPLITS = 100_000
# Past its budget of splits, the search goes on only until it is this close.
_ROUGH = 1e-2
_OVERRUN = 20
# How many times in a row the richer half of a box takes over its parent's bound on volume.
_MOST_INHERITED = 2

# What is kept of each open box: its bound on profit, its _Box and its _Verdict.
_BOUND, _POOR_BUY, _RICH_BUY, _POOR_SELL, _RICH_SELL = range(5)
_VOLUME, _MULTIPLIER, _BUY_DOUBT, _SELL_DOUBT, _INHERITED = range(5, 10)
_TRIED = 10  # which of its corners have been tried, as a sum of these
_POOREST, _RICHEST = 1, 2
_FIELDS = 11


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


class _Verdict(NamedTuple):
    volume: float  # from above; zero if it is too little to matter
    multiplier: float
    # The share by which each side's range may be inflating the bound.
    buy_doubt: float
    sell_doubt: float
    inherited: float


class _Point(NamedTuple):
    profit: float
    buy: float
    sell: float
    multiplier: float


@inner
def _crowding_matters(side: Floats, crowded: Offer, other: Offer, share: float) -> bool:
    """False if crowding out costs less than this share of what the other side can take."""
    largest = 0.0
    for i in range(crowded.members):
        largest = max(largest, side[LEAST, i] + 1.0)
    return largest > share * other.most or other.least > other.most - largest


@inner
def _judge(
    buyers: Floats,
    sellers: Floats,
    queue: Ints,
    rules: _Rules,
    box: _Box,
    start: float,
    to_beat: float,
) -> _Verdict:
    """Bounds the volume in a box; exactly for a single point, unless it cannot beat `to_beat`."""
    nothing = _Verdict(0.0, start, 0.0, 0.0, 0.0)
    spread = rules.gap - box.poor_buy - box.poor_sell
    if spread <= 0.0:
        return nothing
    demand, buy_movement = admit(buyers, box.poor_buy, box.rich_buy)
    supply, sell_movement = admit(sellers, box.poor_sell, box.rich_sell)
    enough = to_beat / spread
    if min(demand.most, supply.most) <= enough:
        return nothing
    buy_width = (box.rich_buy - box.poor_buy) / spread
    sell_width = (box.rich_sell - box.poor_sell) / spread
    buy_doubt = buy_width + _MOVEMENT * buy_movement / demand.most
    sell_doubt = sell_width + _MOVEMENT * sell_movement / supply.most
    # A box's bound is loose by about its width, so more precision than that would be wasted.
    precision = _EXACT + 0.1 * min(buy_width + sell_width, 0.1)

    inherited = 0.0
    if demand.least > supply.most or supply.least > demand.most:
        if not rules.opt_out:
            return nothing
        if demand.least > supply.most:
            matters = _crowding_matters(buyers, demand, supply, 5.0 * (precision - _EXACT))
        else:
            matters = _crowding_matters(sellers, supply, demand, 5.0 * (precision - _EXACT))
        if matters:
            inherited = float(_MOST_INHERITED)
            demand, supply = crowd_out(
                buyers, sellers, demand, supply, box.poor_buy, box.poor_sell, queue
            )
    found = balance(
        buyers, sellers, demand, supply, rules.root, rules.limit, start, precision, enough
    )
    if found.volume <= enough:
        return nothing
    return _Verdict(found.volume, found.multiplier, buy_doubt, sell_doubt, inherited)


@inner
def _better(
    buyers: Floats, sellers: Floats, queue: Ints, rules: _Rules, best: _Point, guess: _Point
) -> _Point:
    """The guess with its true profit and multiplier if that beats the best, or else the best."""
    box = _Box(guess.buy, guess.buy, guess.sell, guess.sell)
    to_beat = best.profit * (1.0 + _EXACT)
    found = _judge(buyers, sellers, queue, rules, box, guess.multiplier, to_beat)
    if found.volume == 0.0:
        return best
    spread = rules.gap - guess.buy - guess.sell
    return _Point(spread * found.volume, guess.buy, guess.sell, found.multiplier)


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
    best: _Point,
    stride: float,
) -> _Point:
    """Compass search with a shrinking stride, which puts the best point right on its edge."""
    for _ in range(200):
        before = best
        for buy_step, sell_step in ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (1, 1)):
            buy, sell = best.buy + buy_step * stride, best.sell + sell_step * stride
            if buy >= whole.poor_buy and sell >= whole.poor_sell:
                guess = _Point(0.0, buy, sell, best.multiplier)
                best = _better(buyers, sellers, queue, rules, best, guess)
            if best.profit > before.profit:
                break
        if best.profit <= before.profit * (1.0 + 1e-7):
            if stride <= 1.0:
                break
            stride = np.ceil(stride / 4.0)
    return best


@inner
def _halves(buyers: Floats, sellers: Floats, box: _Box, found: _Verdict) -> tuple[_Box, _Box]:
    """The poorer and the richer half, along the side that is more in doubt."""
    buy, rich_buy, sell, rich_sell = box
    if sell == rich_sell or (buy < rich_buy and found.buy_doubt > found.sell_doubt):
        cut = _cut(buyers, buy, rich_buy)
        return _Box(buy, cut - 1.0, sell, rich_sell), _Box(cut, rich_buy, sell, rich_sell)
    cut = _cut(sellers, sell, rich_sell)
    return _Box(buy, rich_buy, sell, cut - 1.0), _Box(buy, rich_buy, cut, rich_sell)


@inner
def _inherit(parent: _Box, found: _Verdict, half: _Box) -> _Verdict:
    """The richer half shares the corner that sets the volume, so it seldom needs judging."""
    buy_share = (half.rich_buy - half.poor_buy + 1.0) / (parent.rich_buy - parent.poor_buy + 1.0)
    sell_share = (half.rich_sell - half.poor_sell + 1) / (parent.rich_sell - parent.poor_sell + 1)
    buy_doubt, sell_doubt = found.buy_doubt * buy_share, found.sell_doubt * sell_share
    return _Verdict(found.volume, found.multiplier, buy_doubt, sell_doubt, found.inherited + 1.0)


@inner
def _keep(
    boxes: Floats, heap: Ints, size: int, gap: float, box: _Box, found: _Verdict, tried: int
) -> None:
    row = boxes[heap[size]]
    row[_BOUND] = (gap - box.poor_buy - box.poor_sell) * found.volume
    row[_POOR_BUY], row[_RICH_BUY] = box.poor_buy, min(box.rich_buy, gap - box.poor_sell)
    row[_POOR_SELL], row[_RICH_SELL] = box.poor_sell, min(box.rich_sell, gap - box.poor_buy)
    row[_VOLUME], row[_MULTIPLIER], row[_BUY_DOUBT], row[_SELL_DOUBT], row[_INHERITED] = found
    row[_TRIED] = tried
    _push(boxes, heap, size)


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
    budget: int,
) -> tuple[float, float, float, float, float, float]:
    """The buyers' and the sellers' margin, their multiplier, and the number of boxes split.

    Then the profit, and a bound on the profit at every pair of whole margins.
    """
    rules = _Rules(gap, root, limit, opt_out)
    whole = _Box(least_buy, gap - least_sell, least_sell, gap - least_buy)
    queue = np.empty(buyers.shape[1] + sellers.shape[1], np.int64)
    most_splits = min(_OVERRUN * budget, _MOST_SPLITS)
    boxes = np.empty((most_splits + 2, _FIELDS))
    heap = np.empty(most_splits + 2, np.int64)
    best = _Point(0.0, least_buy, least_sell, 0.0)
    heap[0], size, splits, allowed = 0, plain(0), 0, 0.0
    found = _judge(buyers, sellers, queue, rules, whole, 0.0, 0.0)
    _keep(boxes, heap, size, gap, whole, found, plain(0))
    size += 1
    while size > 0 and splits < most_splits:
        row = boxes[heap[0]]
        # The first splits cost next to nothing, so they aim closer than the tolerance.
        allowed = tolerance * min((splits + 1) * (len(queue) + _OVERHEAD) / _FREE_WORK, 1.0)
        if row[_BOUND] <= best.profit * (1.0 + (allowed if splits < budget else _ROUGH)):
            break
        splits += 1
        heap[splits] = splits
        size -= 1
        _pop(boxes, heap, size)
        box = _Box(row[_POOR_BUY], row[_RICH_BUY], row[_POOR_SELL], row[_RICH_SELL])
        found = _Verdict(
            row[_VOLUME], row[_MULTIPLIER], row[_BUY_DOUBT], row[_SELL_DOUBT], row[_INHERITED]
        )

        # A corner is tried if it might be the best so far. The richest has the whole volume, and
        # near the optimum the poorest earns about as much.
        width = box.rich_buy - box.poor_buy + box.rich_sell - box.poor_sell
        tried = int(row[_TRIED])
        if not tried & _POOREST and row[_BOUND] - _DISCOUNT * width * found.volume > best.profit:
            corner = _Point(0.0, box.poor_buy, box.poor_sell, found.multiplier)
            best, tried = _better(buyers, sellers, queue, rules, best, corner), tried | _POOREST
        if not tried & _RICHEST and row[_BOUND] - width * found.volume > best.profit:
            corner = _Point(0.0, box.rich_buy, box.rich_sell, found.multiplier)
            best, tried = _better(buyers, sellers, queue, rules, best, corner), tried | _RICHEST
        if width == 0.0:
            continue

        to_beat = best.profit * (1.0 + allowed)
        for index, half in enumerate(_halves(buyers, sellers, box, found)):
            spread = gap - half.poor_buy - half.poor_sell
            if spread * found.volume <= to_beat:
                continue
            if index == 1 and found.inherited < _MOST_INHERITED:
                verdict = _inherit(box, found, half)
            else:
                verdict = _judge(buyers, sellers, queue, rules, half, found.multiplier, to_beat)
            if verdict.volume > 0.0:
                _keep(
                    boxes, heap, size, gap, half, verdict, tried & (_RICHEST if index else _POOREST)
                )
                size += 1

    bound = max(boxes[heap[0], _BOUND] if size else 0.0, best.profit * (1.0 + allowed))
    if best.profit > 0.0:
        stride = np.ceil((gap - best.buy - best.sell) * (bound / best.profit - 1.0))
        best = _polish(buyers, sellers, queue, rules, whole, best, stride)
    return best.buy, best.sell, best.multiplier, float(splits), best.profit, max(bound, best.profit)
