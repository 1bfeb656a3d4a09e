"""The schedule at fixed prices, before it is rounded, and the evidence for it."""

import numpy as np

from localwatt.market.kernel.admission import admit, crowd_out
from localwatt.market.kernel.balance import Balance, Offer, balance, response, side_dual
from localwatt.market.kernel.jit import inner, kernel
from localwatt.market.kernel.nonprofit import open_side
from localwatt.market.kernel.table import CAP, HIGH, LOW, PROFIT_ROWS, WHOLE_CAP
from localwatt.market.types import Floats

_TOLERANCE = 1e-13


@inner
def _allow_whole_quantity(side: Floats, offer: Offer) -> None:
    """Spares those who trade all they have a last millionth of a kWh with the utility."""
    for i in range(offer.members):
        if side[HIGH, i] >= side[CAP, i]:
            side[HIGH, i] = max(side[HIGH, i], side[WHOLE_CAP, i])


@inner
def _make_whole(side: Floats, offer: Offer) -> None:
    for i in range(side.shape[1]):
        side[LOW, i] = np.ceil(side[LOW, i]) if i < offer.members else 0.0
        side[HIGH, i] = np.floor(side[HIGH, i]) if i < offer.members else 0.0


@inner
def _write_volumes(
    side: Floats, margin: float, found: Balance, sign: float, root: bool, volumes: Floats
) -> None:
    # Where the excess jumps across zero, a blend of the schedules on both sides balances.
    blend = 0.0
    if found.excess * found.opposite_excess < 0.0:
        blend = found.excess / (found.excess - found.opposite_excess)
    if abs(found.opposite - found.multiplier) > 1e-9 * abs(found.multiplier) + 1e-20:
        blend = 0.0
    for i in range(side.shape[1]):
        volumes[i], _ = response(side, i, margin, sign * found.multiplier, root)
    for i in range(side.shape[1] if blend else 0):
        far, _ = response(side, i, margin, sign * found.opposite, root)
        volumes[i] += blend * (far - volumes[i])


@kernel("UniTuple(f8, 3)(f8[:, ::1], f8[:, ::1], f8, f8, b1, f8, b1, f8, f8[::1], f8[::1])")
def schedule(
    buyers: Floats,
    sellers: Floats,
    buy_margin: float,
    sell_margin: float,
    root: bool,
    limit: float,
    opt_out: bool,
    start: float,
    bought: Floats,
    sold: Floats,
) -> tuple[float, float, float]:
    """Writes balanced volumes within whole limits, which it leaves in LOW and HIGH.

    Returns the volume, the multiplier, and the dual bound on welfare under the exact limits.
    """
    if buyers.shape[0] == PROFIT_ROWS:
        demand, _ = admit(buyers, buy_margin, buy_margin)
        supply, _ = admit(sellers, sell_margin, sell_margin)
        if opt_out:
            queue = np.empty(demand.members + supply.members, np.int64)
            demand, supply = crowd_out(
                buyers, sellers, demand, supply, buy_margin, sell_margin, queue
            )
    else:
        demand, supply = open_side(buyers, buy_margin), open_side(sellers, sell_margin)
    if max(demand.least, supply.least, 1.0) > min(demand.most, supply.most):
        return 0.0, 0.0, 0.0

    _allow_whole_quantity(buyers, demand)
    _allow_whole_quantity(sellers, supply)
    exact = balance(buyers, sellers, demand, supply, root, limit, start, _TOLERANCE, -1.0)
    multiplier = exact.multiplier
    dual = side_dual(buyers, demand, multiplier, root)
    dual += side_dual(sellers, supply, -multiplier, root)

    _make_whole(buyers, demand)
    _make_whole(sellers, supply)
    found = balance(buyers, sellers, demand, supply, root, limit, multiplier, _TOLERANCE, -1.0)
    _write_volumes(buyers, buy_margin, found, 1.0, root, bought)
    _write_volumes(sellers, sell_margin, found, -1.0, root, sold)
    return found.volume, multiplier, dual
