"""From a balanced schedule to whole numbers that still keep every promise."""

from typing import NamedTuple

import numpy as np

from localwatt.market.kernel.balance import slope_of
from localwatt.market.kernel.jit import formula, inner, kernel
from localwatt.market.kernel.preferences import utility
from localwatt.market.kernel.table import (
    CURVATURE,
    ENTRY,
    HIGH,
    LOW,
    MILLION,
    PROFIT_ROWS,
    WEIGHT,
)
from localwatt.market.types import Codes, Floats, Ints, StayOut

_MICRO = 1_000_000
_MOST_NUDGES = 4096
_TRADES = int(StayOut.TRADES)
_OUT_OF_REACH = int(StayOut.GAIN_OUT_OF_REACH)
_CROWDED_OUT = int(StayOut.CROWDED_OUT)
_NOT_SCHEDULED = int(StayOut.NOT_SCHEDULED)


class _Terms(NamedTuple):
    """What decides one participant's booked gain."""

    net_demand: int
    loss_a: float
    loss_b: float
    promised: int
    local_price: int
    utility_price: int


@formula
def _value(price: int, energy: int) -> int:
    whole_kwh = energy // _MICRO
    return price * whole_kwh + (price * (energy - whole_kwh * _MICRO) + _MICRO // 2) // _MICRO


@inner
def _book(terms: _Terms, volume: int) -> tuple[int, int]:
    """The loss and the gain as the ledger will have them.

    The loss goes to the nearest whole number, or down where that saves the promised gain.
    """
    exact_loss = volume * (terms.loss_a * volume / MILLION + terms.loss_b)
    quantity, sign = abs(terms.net_demand), 1 if terms.net_demand > 0 else -1
    fixed = _value(terms.utility_price, quantity) - _value(terms.local_price, volume)
    loss = int(exact_loss + 0.5)
    gain = sign * (fixed - _value(terms.utility_price, quantity - volume + sign * loss))
    if gain < terms.promised and loss > exact_loss and volume - loss < quantity:
        loss -= 1
        gain = sign * (fixed - _value(terms.utility_price, quantity - volume + sign * loss))
    return loss, gain


@inner
def _nudge(terms: _Terms, volume: int, towards: int) -> int:
    """The first volume on the way to `towards` that keeps the promise, or −1."""
    for _ in range(_MOST_NUDGES):
        if volume == 0 or _book(terms, volume)[1] >= terms.promised:
            return volume
        if volume == towards:
            break
        volume += 1 if towards > volume else -1
    return -1


@kernel("i8(f8[:, ::1], f8[::1], i8[::1], f8[::1], f8[::1], i8[::1], i8, i8, i8[::1])")
def round_side(
    side: Floats,
    volumes: Floats,
    net_demand: Ints,
    loss_a: Floats,
    loss_b: Floats,
    promised: Ints,
    local_price: int,
    utility_price: int,
    energy: Ints,
) -> int:
    """Writes whole volumes and returns their sum, or −1 if someone's promise cannot be kept.

    Each rounding error is carried to the next participant, so that errors do not add up.
    """
    total, carried = 0, 0.0
    for i in range(len(volumes)):
        low, high = int(side[LOW, i]), int(side[HIGH, i])
        whole = int(np.rint(volumes[i]))
        if abs(volumes[i] - whole) > 1e-3:
            whole = min(max(int(np.rint(volumes[i] + carried)), low), high)
            carried += volumes[i] - whole
        terms = _Terms(net_demand[i], loss_a[i], loss_b[i], promised[i], local_price, utility_price)
        nearer_low = promised[i] > 0 and whole - low < high - whole
        energy[i] = _nudge(terms, whole, high if nearer_low else low)
        if energy[i] < 0:
            if promised[i] > 0:
                return -1
            energy[i] = 0
        total += energy[i]
    return total


@kernel("i8(f8[:, ::1], i8, b1, i8[::1], f8[::1], f8[::1], i8[::1], i8, i8, i8[::1])")
def shift_side(
    side: Floats,
    wanted: int,
    from_limits: bool,
    net_demand: Ints,
    loss_a: Floats,
    loss_b: Floats,
    promised: Ints,
    local_price: int,
    utility_price: int,
    energy: Ints,
) -> int:
    """Changes the side's volume by up to `wanted`, and returns what is still wanted.

    Those strictly between their limits move at no cost in welfare; others only if `from_limits`.
    Nobody is drawn into trading just to absorb a remainder.
    """
    for i in range(len(energy)):
        if wanted == 0:
            break
        low, high, now = int(side[LOW, i]), int(side[HIGH, i]), energy[i]
        if now > 0 and (from_limits or low < now < high):
            terms = _Terms(
                net_demand[i], loss_a[i], loss_b[i], promised[i], local_price, utility_price
            )
            # Zero keeps a promise of no gain, so overshooting downwards always ends in balance.
            may_overshoot = from_limits and wanted < 0 and promised[i] == 0
            moved = _nudge(terms, min(max(now + wanted, low), high), low if may_overshoot else now)
            moved = max(moved, 0) if may_overshoot else moved
            if moved >= 0:
                energy[i] = moved
                wanted -= moved - now
    return wanted


@kernel(
    "UniTuple(f8, 2)(f8[:, ::1], f8, b1, i8[::1], i8[::1], f8[::1], f8[::1], i8[::1], i8, i8,"
    " i8[::1], i8[::1], i8[::1], u1[::1])"
)
def publish_side(
    side: Floats,
    margin: float,
    root: bool,
    places: Ints,
    net_demand: Ints,
    loss_a: Floats,
    loss_b: Floats,
    promised: Ints,
    local_price: int,
    utility_price: int,
    energy: Ints,
    local_energy: Ints,
    loss: Ints,
    stay_out: Codes,
) -> tuple[float, float]:
    """Writes the last three arrays, in the input's order.

    Returns the side's welfare from its booked gains, and from its gains in the model.
    """
    booked = modelled = 0.0
    for i in range(len(energy)):
        place, volume = places[i], energy[i]
        if volume > 0:
            terms = _Terms(
                net_demand[i], loss_a[i], loss_b[i], promised[i], local_price, utility_price
            )
            loss[place], gain = _book(terms, volume)
            local_energy[place], stay_out[place] = volume, _TRADES
            booked += side[WEIGHT, i] * utility(gain / MILLION, root)
            exact_gain = volume * (slope_of(side, i, margin) - side[CURVATURE, i] * volume)
            modelled += side[WEIGHT, i] * utility(max(exact_gain, 0.0), root)
        elif side[HIGH, i] > 0.0:
            stay_out[place] = _NOT_SCHEDULED
        elif side.shape[0] == PROFIT_ROWS and promised[i] > 0 and side[ENTRY, i] <= margin:
            stay_out[place] = _CROWDED_OUT
        else:
            stay_out[place] = _OUT_OF_REACH
    return booked, modelled
