"""The NPO price, by branch and bound over the buyers' margin.

For a fixed schedule, welfare is concave in the price with a bounded second derivative. So between
two prices, the best welfare lies under their chord plus a parabola, however many peaks it has.
"""

from typing import NamedTuple

import numpy as np

from localwatt.market.kernel.balance import Offer, balance, side_dual, slope_of
from localwatt.market.kernel.jit import formula, inner, kernel, plain
from localwatt.market.kernel.preferences import bend, best_volume
from localwatt.market.kernel.table import (
    BREAK_EVEN,
    CAP,
    CENTS,
    CURVATURE,
    FLAT,
    HIGH,
    PER_CURVATURE,
    PER_WEIGHT,
    WEIGHT,
)
from localwatt.market.types import Floats

_LARGE = 5000  # participants, from which sums are smooth and a sample is a good guide
_SAMPLE = 64  # one in this many
_NARROWEST = 1e-5  # in millionths of a cent
_LEFTOVER = 1e-6  # in millionths of a kWh
_MOST_PRICES = 2000

# What is kept of each price tried, and of the range from there to the next price.
_MARGIN, _WELFARE, _MULTIPLIER = range(3)
_NEXT, _BOUND, _SPLIT, _BENDING = range(3, 7)
_SMOOTH = 7  # whether nobody is held at zero gain anywhere in it
_CAPPED = 8  # whether _BOUND has been held against _generous_bound
_FIELDS = 9


class _Slack(NamedTuple):
    """Upper bounds that hold for one side throughout a range of prices."""

    volume: float
    bending: float  # Σ weight·y²·bend
    largest: float  # weight·y
    # Some may be pushed until their gain is zero, a limit that moves with the price.
    arch: float  # what they add to the parabola
    step: float  # what they add to the chord's end at the poorer margin
    held: float  # how many they are


@formula
def _break_even_volume(side: Floats, i: int, margin: float) -> float:
    """The volume at which losses have eaten the whole gain."""
    surplus, curvature = margin - side[BREAK_EVEN, i], side[CURVATURE, i]
    unlimited = (curvature <= FLAT) & (surplus >= 0.0)
    return float(1e30 if unlimited else max(surplus, 0.0) * CENTS * side[PER_CURVATURE, i])


@inner
def open_side(side: Floats, margin: float) -> Offer:
    """Lets everyone trade any volume that leaves them no worse off."""
    most = 0.0
    for i in range(side.shape[1]):
        high = min(side[CAP, i], _break_even_volume(side, i, margin))
        side[HIGH, i] = high
        most += high
    return Offer(margin, side.shape[1], 0.0, most)


@inner
def _side_slack(
    side: Floats, poor: float, rich: float, poor_charge: float, rich_charge: float, root: bool
) -> _Slack:
    """How far a side can lift welfare above the chord, between two margins."""
    volume = bending = arch = step = held = 0.0
    largest = 0  # positive floats order as their bits do, and a maximum of integers vectorises
    charge = min(poor_charge, rich_charge)
    for i in range(side.shape[1]):
        c, cap, weight = side[CURVATURE, i], side[CAP, i], side[WEIGHT, i]
        poor_m, rich_m = (poor - side[BREAK_EVEN, i]) * CENTS, slope_of(side, i, rich)
        poor_end, rich_end = _break_even_volume(side, i, poor), _break_even_volume(side, i, rich)
        wanted, _ = best_volume(rich_m, c, charge * side[PER_WEIGHT, i], root)
        most = max(min(wanted, min(cap, rich_end)), 0.0)
        volume += most
        bending += weight * most * most * bend(max(most * (poor_m - c * most), 0.0), root)
        largest = max(largest, plain(np.float64(weight * most).view(np.int64)))

        # What one more unit beyond zero gain would be worth, at each end.
        poor_worth = max(-poor_charge - weight * abs(poor_m), 0.0) if poor_end < cap else 0.0
        rich_worth = max(-rich_charge - weight * rich_m, 0.0) if rich_end < cap else 0.0
        gradual = rich_end - poor_end <= 3.0 * (cap - poor_end)
        arch += (rich_end - poor_end) * (poor_worth - rich_worth) if gradual else 0.0
        step += 0.0 if gradual else poor_worth * (cap - poor_end)
        held += 1.0 if (poor_end < cap) & (-charge > weight * poor_m) else 0.0
    return _Slack(volume, bending, float(np.int64(largest).view(np.float64)), arch, step, held)


@inner
def _bound_range(
    buyers: Floats, sellers: Floats, gap: float, root: bool, tried: Floats, first: int, seen: float
) -> None:
    """Bounds welfare from one price tried to the next, and picks where to split that range.

    The parent range's bending holds here too. It is kept if it is near the bending `seen` there.
    """
    second = int(tried[_NEXT, first])
    left, right = tried[_MARGIN, first], tried[_MARGIN, second]
    left_charge, right_charge = tried[_MULTIPLIER, first], tried[_MULTIPLIER, second]
    start, end, arch = tried[_WELFARE, first], tried[_WELFARE, second], 0.0
    settled = right - left <= _NARROWEST
    if not tried[_SMOOTH, first] or seen < 0.4 * tried[_BENDING, first]:
        buy = _side_slack(buyers, left, right, left_charge, right_charge, root)
        sell = _side_slack(sellers, gap - right, gap - left, -right_charge, -left_charge, root)
        volume = min(buy.volume, sell.volume)
        bending = min(buy.bending, volume * buy.largest) + min(sell.bending, volume * sell.largest)
        tried[_BENDING, first], tried[_SMOOTH, first] = bending, buy.held + sell.held == 0.0
        start, end, arch = start + buy.step, end + sell.step, buy.arch + sell.arch
        settled |= volume <= 0.0
    arch = max(arch + 0.5 * tried[_BENDING, first] * ((right - left) * CENTS) ** 2, 1e-300)
    peak = min(max(0.5 + 0.5 * (end - start) / arch, 0.0), 1.0)
    tried[_BOUND, first] = 0.0 if settled else start + peak * (end - start + arch * (1.0 - peak))
    tried[_SPLIT, first] = min(max(peak, 0.15), 0.85)
    tried[_CAPPED, first] = tried[_SMOOTH, first]


@inner
def _generous_bound(
    buyers: Floats, sellers: Floats, gap: float, root: bool, tried: Floats, first: int
) -> float:
    """The dual bound with each side at its own best end of the range.

    It is loose, but it disposes of the edges of the window, where the parabola is steep.
    """
    second = int(tried[_NEXT, first])
    better = first if tried[_WELFARE, first] > tried[_WELFARE, second] else second
    charge = tried[_MULTIPLIER, better]
    demand = open_side(buyers, tried[_MARGIN, second])
    supply = open_side(sellers, gap - tried[_MARGIN, first])
    return side_dual(buyers, demand, charge, root) + side_dual(sellers, supply, -charge, root)


@inner
def _most_promising(
    buyers: Floats, sellers: Floats, gap: float, root: bool, tried: Floats, count: int, most: float
) -> int:
    """The range with the highest bound, given that the most welfare so far is `most`."""
    while True:
        first = plain(0)
        for k in range(count):
            if tried[_BOUND, k] > tried[_BOUND, first]:
                first = k
        ends = max(tried[_WELFARE, first], tried[_WELFARE, int(tried[_NEXT, first])])
        if tried[_CAPPED, first] or ends >= 0.99 * most or tried[_BOUND, first] <= most:
            return int(first)
        generous = _generous_bound(buyers, sellers, gap, root, tried, first)
        tried[_BOUND, first], tried[_CAPPED, first] = min(tried[_BOUND, first], generous), 1.0


@inner
def _welfare_at(
    buyers: Floats,
    sellers: Floats,
    gap: float,
    root: bool,
    limit: float,
    margin: float,
    start: float,
    width: float,
) -> tuple[float, float]:
    """The best welfare at one price, and its multiplier.

    `start` is a guess at that, made from prices `width` apart.
    """
    demand, supply = open_side(buyers, margin), open_side(sellers, gap - margin)
    if min(demand.most, supply.most) <= _LEFTOVER:
        return 0.0, limit if demand.most > supply.most else -limit
    large = demand.members + supply.members >= _LARGE
    if large and width > 0.1 * gap and min(demand.members, supply.members) >= 4 * _SAMPLE:
        # Columns are in the order of a hash, so the first few are a random sample.
        some_demand = Offer(margin, demand.members // _SAMPLE, 0.0, demand.most)
        some_supply = Offer(gap - margin, supply.members // _SAMPLE, 0.0, supply.most)
        start = balance(buyers, sellers, some_demand, some_supply, root, limit, start, 1e-3, -1.0)[
            0
        ]
    # The dual errs by the square of the imbalance, except at a kink.
    imbalance = 1e-6 if large else 1e-10
    multiplier = balance(buyers, sellers, demand, supply, root, limit, start, imbalance, -1.0)[0]
    welfare = side_dual(buyers, demand, multiplier, root)
    return welfare + side_dual(sellers, supply, -multiplier, root), multiplier


@inner
def _vertex(tried: Floats, count: int, best: int) -> float:
    """The top of the parabola through the best price and its two neighbours."""
    before, after = best, int(tried[_NEXT, best])
    for k in range(count):
        if k != best and tried[_NEXT, k] == best:
            before = k
    back = tried[_MARGIN, best] - tried[_MARGIN, before]
    ahead = tried[_MARGIN, after] - tried[_MARGIN, best]
    fall_back = (tried[_WELFARE, best] - tried[_WELFARE, before]) * ahead
    fall_ahead = (tried[_WELFARE, best] - tried[_WELFARE, after]) * back
    shift = 0.5 * (fall_back * ahead - fall_ahead * back) / (fall_back + fall_ahead + 1e-300)
    return float(tried[_MARGIN, best] + shift)


@kernel("UniTuple(f8, 5)(f8[:, ::1], f8[:, ::1], f8, b1, f8, f8, f8)")
def best_margin(
    buyers: Floats,
    sellers: Floats,
    gap: float,
    root: bool,
    limit: float,
    lowest: float,
    highest: float,
) -> tuple[float, float, float, float, float]:
    """The buyers' best whole margin and its multiplier, and the number of prices tried.

    Then the welfare before any rounding, and a bound on the welfare at every price.
    """
    tried = np.empty((_FIELDS, _MOST_PRICES))
    best = split = 0
    count = plain(0)
    bound = 0.0
    tolerance = 1e-9 if buyers.shape[1] + sellers.shape[1] < _LARGE else 1e-7
    while count < _MOST_PRICES:
        if count < 2:
            margin, start, after, width = highest if count else lowest, 0.0, 1, gap
        else:
            after, share = int(tried[_NEXT, split]), tried[_SPLIT, split]
            width = tried[_MARGIN, after] - tried[_MARGIN, split]
            margin = tried[_MARGIN, split] + share * width
            margin = np.rint(margin) if width > 8.0 else margin
            start = (1.0 - share) * tried[_MULTIPLIER, split] + share * tried[_MULTIPLIER, after]
        welfare, multiplier = _welfare_at(buyers, sellers, gap, root, limit, margin, start, width)
        tried[_MARGIN, count], tried[_WELFARE, count] = margin, welfare
        tried[_MULTIPLIER, count], tried[_NEXT, count] = multiplier, after
        tried[_NEXT, split], tried[_BOUND, count], tried[_CAPPED, count] = count, 0.0, 1.0
        tried[_BENDING, count] = tried[_BENDING, split] if count else 0.0
        tried[_SMOOTH, count] = tried[_SMOOTH, split] if count else 0.0
        if welfare > tried[_WELFARE, best]:
            best = int(count)
        seen = 0.0
        if count >= 2:
            share = (margin - tried[_MARGIN, split]) / width
            chord = (1.0 - share) * tried[_WELFARE, split] + share * tried[_WELFARE, after]
            seen = 2.0 * (welfare - chord) / (share * (1.0 - share) * (width * CENTS) ** 2)
        if count >= 1:
            _bound_range(buyers, sellers, gap, root, tried, plain(split), seen)
        if count >= 2:
            _bound_range(buyers, sellers, gap, root, tried, count, seen)
        count += 1
        split = _most_promising(buyers, sellers, gap, root, tried, count, tried[_WELFARE, best])
        bound = tried[_BOUND, split]
        if count >= 2 and bound <= tried[_WELFARE, best] * (1.0 + tolerance) + 1e-15:
            break

    # The best price is whole unless it is at a kink or a cliff, where both neighbours are tried.
    margin, optimum, start = tried[_MARGIN, best], tried[_WELFARE, best], tried[_MULTIPLIER, best]
    whole, most, multiplier = margin, optimum if margin == np.floor(margin) else -1.0, start
    for other in (
        np.rint(_vertex(tried, count, plain(best))),
        np.floor(margin),
        np.ceil(margin),
    ):
        if other != margin:
            welfare, charge = _welfare_at(buyers, sellers, gap, root, limit, other, start, 0.0)
            if welfare > most:
                whole, most, multiplier = other, welfare, charge
    return whole, multiplier, float(count), max(optimum, most), max(bound, optimum, most)
