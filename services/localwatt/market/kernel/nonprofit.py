"""The NPO price, by branch and bound over the buyers' margin.

For a fixed schedule, welfare is concave in the price with a bounded second derivative. So between
two prices, the best welfare lies under their chord plus a parabola, however many peaks it has.
"""

import numpy as np

from localwatt.market.kernel.balance import Offer, balance, side_dual, slope_of
from localwatt.market.kernel.jit import formula, inner, kernel
from localwatt.market.kernel.preferences import bend, best_volume
from localwatt.market.kernel.table import (
    BREAK_EVEN,
    CAP,
    CENTS,
    CURVATURE,
    FLAT,
    HIGH,
    LOW,
    PER_WEIGHT,
    WEIGHT,
)
from localwatt.market.types import Floats

TOLERANCE = 1e-9  # no price has more welfare than the one found, by this share
_NARROWEST = 1e-5  # in millionths of a cent
_MOST_PRICES = 2000

# What is kept of each price tried. The last three describe the range up to the next price.
_MARGIN, _WELFARE, _MULTIPLIER, _NEXT, _BOUND, _SPLIT = range(6)


@formula
def _break_even_volume(side: Floats, i: int, margin: float) -> float:
    """The volume at which losses have eaten the whole gain."""
    surplus, curvature = margin - side[BREAK_EVEN, i], side[CURVATURE, i]
    unlimited = (curvature <= FLAT) & (surplus >= 0.0)
    return float(1e30 if unlimited else max(surplus, 0.0) * CENTS / curvature)


@inner
def open_side(side: Floats, margin: float) -> Offer:
    """Lets everyone trade any volume that leaves them no worse off."""
    most = 0.0
    for i in range(side.shape[1]):
        high = min(side[CAP, i], _break_even_volume(side, i, margin))
        side[LOW, i] = 0.0
        side[HIGH, i] = high
        most += high
    return Offer(margin, side.shape[1], 0.0, most)


@inner
def _side_slack(
    side: Floats, poor: float, rich: float, poor_charge: float, rich_charge: float, root: bool
) -> tuple[float, float, float, float, float]:
    """How far a side can lift welfare above the chord, between two margins.

    Returns bounds on its volume, on Σ weight·y²·bend and on the mean weight·y; then what those
    held at zero gain add to the parabola, and to the chord's end at the poorer margin.
    """
    volume = bending = squares = arch = step = 0.0
    charge = min(poor_charge, rich_charge)
    for i in range(side.shape[1]):
        c, cap, weight = side[CURVATURE, i], side[CAP, i], side[WEIGHT, i]
        poor_m, rich_m = (poor - side[BREAK_EVEN, i]) * CENTS, slope_of(side, i, rich)
        poor_end, rich_end = _break_even_volume(side, i, poor), _break_even_volume(side, i, rich)
        wanted, _ = best_volume(rich_m, c, charge * side[PER_WEIGHT, i], root)
        most = max(min(wanted, min(cap, rich_end)), 0.0)
        volume += most
        bending += weight * most * most * bend(max(most * (poor_m - c * most), 0.0), root)
        squares += (weight * most) ** 2 * (weight * most) ** 2

        # What one more unit beyond zero gain would be worth, at each end.
        poor_worth = max(-poor_charge - weight * abs(poor_m), 0.0) if poor_end < cap else 0.0
        rich_worth = max(-rich_charge - weight * rich_m, 0.0) if rich_end < cap else 0.0
        gradual = rich_end - poor_end <= 3.0 * (cap - poor_end)
        arch += (rich_end - poor_end) * (poor_worth - rich_worth) if gradual else 0.0
        step += 0.0 if gradual else poor_worth * (cap - poor_end)
    # The 4-norm bounds the largest weight·y, and unlike a maximum it vectorises everywhere.
    return volume, bending, np.sqrt(np.sqrt(squares)), arch, step


@inner
def _bound_range(
    buyers: Floats, sellers: Floats, gap: float, root: bool, tried: Floats, first: int
) -> None:
    """Bounds welfare from one price tried to the next, and picks where to split that range."""
    second = int(tried[_NEXT, first])
    left, right = tried[_MARGIN, first], tried[_MARGIN, second]
    left_charge, right_charge = tried[_MULTIPLIER, first], tried[_MULTIPLIER, second]
    bought, buy_bend, buy_largest, buy_arch, buy_step = _side_slack(
        buyers, left, right, left_charge, right_charge, root
    )
    sold, sell_bend, sell_largest, sell_arch, sell_step = _side_slack(
        sellers, gap - right, gap - left, -right_charge, -left_charge, root
    )
    volume = min(bought, sold)
    bending = min(buy_bend, volume * buy_largest) + min(sell_bend, volume * sell_largest)
    arch = max(0.5 * bending * ((right - left) * CENTS) ** 2 + buy_arch + sell_arch, 1e-300)
    start = tried[_WELFARE, first] + buy_step
    rise = tried[_WELFARE, second] + sell_step - start
    peak = min(max(0.5 + 0.5 * rise / arch, 0.0), 1.0)
    settled = volume <= 0.0 or right - left <= _NARROWEST
    tried[_BOUND, first] = 0.0 if settled else start + peak * (rise + arch * (1.0 - peak))
    tried[_SPLIT, first] = min(max(peak, 0.15), 0.85)


@inner
def _welfare_at(
    buyers: Floats,
    sellers: Floats,
    gap: float,
    root: bool,
    limit: float,
    margin: float,
    start: float,
) -> tuple[float, float]:
    demand, supply = open_side(buyers, margin), open_side(sellers, gap - margin)
    if min(demand.most, supply.most) <= 0.0:
        return 0.0, limit if demand.most > 0.0 else -limit
    multiplier = balance(buyers, sellers, demand, supply, root, limit, start, 1e-10, -1.0)[0]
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
    tried = np.empty((6, _MOST_PRICES))
    best = split = 0
    count = np.int64(0)
    bound = 0.0
    while count < _MOST_PRICES:
        if count < 2:
            margin, start, after = highest if count else lowest, 0.0, 1
        else:
            after, share = int(tried[_NEXT, split]), tried[_SPLIT, split]
            margin = tried[_MARGIN, split] + share * (tried[_MARGIN, after] - tried[_MARGIN, split])
            start = (1.0 - share) * tried[_MULTIPLIER, split] + share * tried[_MULTIPLIER, after]
        welfare, multiplier = _welfare_at(buyers, sellers, gap, root, limit, margin, start)
        tried[_MARGIN, count], tried[_WELFARE, count] = margin, welfare
        tried[_MULTIPLIER, count], tried[_NEXT, count] = multiplier, after
        tried[_NEXT, split], tried[_BOUND, count] = count, 0.0
        if welfare > tried[_WELFARE, best]:
            best = int(count)
        if count >= 1:
            _bound_range(buyers, sellers, gap, root, tried, np.int64(split))
        if count >= 2:
            _bound_range(buyers, sellers, gap, root, tried, count)
        count += 1
        for k in range(count):
            if tried[_BOUND, k] > tried[_BOUND, split]:
                split = k
        bound = tried[_BOUND, split]
        if count >= 2 and bound <= tried[_WELFARE, best] * (1.0 + TOLERANCE) + 1e-15:
            break

    margin, optimum = tried[_MARGIN, best], tried[_WELFARE, best]
    start = tried[_MULTIPLIER, best]
    vertex = _vertex(tried, count, np.int64(best))
    welfare, _ = _welfare_at(buyers, sellers, gap, root, limit, vertex, start)
    if welfare > optimum:
        margin, optimum = vertex, welfare
    # Welfare can drop off a cliff on either side, so both whole neighbours are tried.
    whole = np.floor(margin)
    below, multiplier = _welfare_at(buyers, sellers, gap, root, limit, whole, start)
    if whole < margin and below < optimum * (1.0 - 1e-12):
        above, other = _welfare_at(buyers, sellers, gap, root, limit, whole + 1.0, start)
        if above > below:
            whole, multiplier = whole + 1.0, other
    return whole, multiplier, float(count), optimum, max(bound, optimum)
