"""The schedule at fixed prices: one monotone root search for the multiplier on the balance.

The multiplier is a charge on each unit that a buyer takes, and a credit on each that a seller
gives.
"""

import math
from typing import NamedTuple

from localwatt.market.kernel.jit import formula, inner
from localwatt.market.kernel.preferences import best_volume, utility
from localwatt.market.kernel.table import (
    BREAK_EVEN,
    CENTS,
    CURVATURE,
    HIGH,
    LOW,
    PER_WEIGHT,
    WEIGHT,
)
from localwatt.market.types import Floats

_NEWTON_STEPS = 14
_MOST_STEPS = 120
_SMALLEST_MULTIPLIER = 1e-24  # as a share of the largest


class Offer(NamedTuple):
    """A side at one margin, once its LOW and HIGH rows are filled."""

    margin: float
    members: int  # the leading columns that take part
    least: float  # no schedule has less volume than this
    most: float


class Balance(NamedTuple):
    multiplier: float
    volume: float  # from above, so that it can serve as a bound
    excess: float  # of buyers' over sellers' volume, at the multiplier
    # A multiplier at which the excess has the other sign, if the search met one.
    opposite: float
    opposite_excess: float


@formula
def slope_of(side: Floats, i: int, margin: float) -> float:
    """The gain from the first unit traded, or zero if that is a loss."""
    return float(max(margin - side[BREAK_EVEN, i], 0.0) * CENTS)


@formula
def response(side: Floats, i: int, margin: float, charge: float, root: bool) -> tuple[float, float]:
    """What one participant would trade under this charge, and how fast that falls with it."""
    per_weight, low, high = side[PER_WEIGHT, i], side[LOW, i], side[HIGH, i]
    m = slope_of(side, i, margin)
    volume, fall = best_volume(m, side[CURVATURE, i], charge * per_weight, root)
    free = (volume > low) & (volume < high)
    return min(max(volume, low), high), fall * per_weight if free else 0.0


@inner
def side_volume(side: Floats, offer: Offer, charge: float, root: bool) -> tuple[float, float]:
    total = total_fall = 0.0
    for i in range(offer.members):
        volume, fall = response(side, i, offer.margin, charge, root)
        total += volume
        total_fall += fall
    return total, total_fall


@inner
def side_dual(side: Floats, offer: Offer, charge: float, root: bool) -> float:
    """The side's share of the Lagrangian dual. The two shares bound welfare from above."""
    total = 0.0
    for i in range(offer.members):
        volume, _ = response(side, i, offer.margin, charge, root)
        gain = volume * (slope_of(side, i, offer.margin) - side[CURVATURE, i] * volume)
        total += side[WEIGHT, i] * utility(max(gain, 0.0), root) - charge * volume
    return total


@inner
def _halfway(left: float, right: float, smallest: float) -> float:
    """Bisects by order of magnitude, since indifferent participants put a jump at zero."""
    if left < 0.0 < right:
        return 0.0
    near, far = min(abs(left), abs(right)), max(abs(left), abs(right))
    if far < 4.0 * near:
        return 0.5 * (left + right)
    return math.copysign(math.sqrt(near * far) if near > 0.0 else smallest, left + right)


@inner
def balance(
    buyers: Floats,
    sellers: Floats,
    demand: Offer,
    supply: Offer,
    root: bool,
    limit: float,
    start: float,
    tolerance: float,
    enough: float,
) -> Balance:
    """Finds the multiplier within ±limit by Newton's method inside a shrinking bracket.

    With `enough` at zero or more only the volume is wanted: the search ends once that is known,
    or is known to be at most `enough`.
    """
    left, right = -limit, limit
    left_excess = right_excess = excess = 0.0
    at_least, at_most = max(demand.least, supply.least), min(demand.most, supply.most)
    smallest = limit * _SMALLEST_MULTIPLIER
    multiplier = min(max(start, left), right)
    last_move = earlier_move = 4.0 * limit
    for step in range(_MOST_STEPS):
        if enough >= 0.0 and at_most <= max(enough, at_least * (1.0 + tolerance)):
            break
        bought, bought_fall = side_volume(buyers, demand, multiplier, root)
        sold, sold_rise = side_volume(sellers, supply, -multiplier, root)
        excess = bought - sold
        at_least = max(at_least, min(bought, sold))
        at_most = min(at_most, max(bought, sold))
        if excess > 0.0:
            left, left_excess = multiplier, excess
        else:
            right, right_excess = multiplier, excess
        closed = right - left <= 1e-15 * abs(multiplier) + smallest
        if closed or abs(excess) <= tolerance * sold or step == _MOST_STEPS - 1:
            break

        following = multiplier + excess / (bought_fall + sold_rise + 1e-200)
        stalls = abs(following - multiplier) > 0.5 * earlier_move
        if step >= _NEWTON_STEPS and (stalls or step % 2 == 0 or not left < following < right):
            following = _halfway(left, right, smallest)
        elif stalls or not left < following < right:
            following = 0.5 * (left + right)
        earlier_move, last_move = last_move, abs(following - multiplier)
        multiplier = following
    if excess > 0.0:
        return Balance(multiplier, at_most, excess, right, right_excess)
    return Balance(multiplier, at_most, excess, left, left_excess)
