"""One side of the market as a table: a row for each quantity, a column for each participant."""

import math

import numpy as np

from localwatt.market.kernel.jit import formula, kernel
from localwatt.market.types import Floats, Ints

MILLION = 1e6
CENTS = 1e-12  # price × energy, both in millionths, to cents
# Stands in for a curvature of zero, so that no formula divides by it.
FLAT = 1e-60
# Keeps price × energy within 64 bits, however much of a buyer's purchase is lost on the way.
LARGEST_TRADE = 1e14
NEVER = 1e18

# A participant's gain is (margin − BREAK_EVEN)·CENTS·y − CURVATURE·y², for y up to CAP.
BREAK_EVEN = 0
CURVATURE = 1
CAP = 2
WHOLE_CAP = 3  # the largest whole volume that fits the quantity once its loss is rounded
WEIGHT = 4
PER_WEIGHT = 5
# The volumes that it accepts at the margin under study.
LOW = 6
HIGH = 7
NONPROFIT_ROWS = 8

REQUIRED = 8  # the gain that it asks for, in cents
ENTRY = 9  # the least whole margin at which it reaches that gain
ENTRY_VOLUME = 10  # a whole volume that it accepts from there on
LEAST = 11  # LOW at the top of a range of margins
RANK = 12  # of two with the same LOW, the lower rank stays out
PROFIT_ROWS = 13


@formula
def _mix(state: np.uint64, bits: np.uint64) -> np.uint64:
    state = (state ^ bits) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return state ^ (state >> np.uint64(29))


@kernel("void(i8[::1], f8[::1], f8[::1], i8[::1], f8[::1], i8[::1], i8[::1])")
def fingerprint(
    net_demand: Ints,
    loss_a: Floats,
    loss_b: Floats,
    required_gain: Ints,
    weight: Floats,
    priority: Ints,
    keys: Ints,
) -> None:
    """Keys that sort buyers first, then sellers, in an order that owes nothing to the input's."""
    for i in range(len(keys)):
        state = _mix(np.uint64(1), np.uint64(net_demand[i]))
        state = _mix(state, np.float64(loss_a[i]).view(np.uint64))
        state = _mix(state, np.float64(loss_b[i]).view(np.uint64))
        state = _mix(state, np.uint64(required_gain[i]))
        state = _mix(state, np.float64(weight[i]).view(np.uint64))
        state = _mix(state, np.uint64(priority[i]))
        group = -1 if net_demand[i] > 0 else 0 if net_demand[i] < 0 else 1
        keys[i] = (group << 62) + np.int64(state >> np.uint64(2))


@kernel("void(f8[:, ::1], i8[::1], f8[::1], f8[::1], f8[::1], f8)")
def describe(
    side: Floats,
    net_demand: Ints,
    loss_a: Floats,
    loss_b: Floats,
    weight: Floats,
    utility_price: float,
) -> None:
    """Fills the rows that do not depend on the local price."""
    for i in range(len(net_demand)):
        quantity = float(abs(net_demand[i]))
        direction = -1.0 if net_demand[i] > 0 else 1.0
        # The first y at which y ± f(y) reaches the quantity, or else the peak of y − f(y).
        linear, square = 1.0 + direction * loss_b[i], direction * loss_a[i] / MILLION
        discriminant = linear * linear + 4.0 * square * quantity
        if linear <= 0.0:
            cap = 0.0
        elif discriminant < 0.0:
            cap = -0.5 * linear / square
        else:
            cap = 2.0 * quantity / (linear + math.sqrt(discriminant))
        cap = min(cap, LARGEST_TRADE)
        above = np.ceil(cap)
        fits = above * (linear + square * above) < quantity + 0.49
        rises = linear + 2.0 * square * above > 0.0
        side[BREAK_EVEN, i] = utility_price * loss_b[i]
        side[CURVATURE, i] = max(utility_price * loss_a[i] * (CENTS / MILLION), FLAT)
        side[CAP, i] = cap
        side[WHOLE_CAP, i] = above if fits & rises else np.floor(cap)
        side[WEIGHT, i] = weight[i]
        side[PER_WEIGHT, i] = 1.0 / weight[i]


@kernel("void(f8[:, ::1], i8[::1], f8)")
def describe_entry(side: Floats, required_gain: Ints, cushion: float) -> None:
    """Fills the rows about required gains, each raised by `cushion` millionths of a cent."""
    for i in range(len(required_gain)):
        required = required_gain[i] + cushion
        curvature = side[CURVATURE, i]
        volume = entry = 0.0
        if required > 0.0:
            cheapest = max(np.rint(math.sqrt(required / MILLION / curvature)), 1.0)
            volume = min(np.floor(side[CAP, i]), cheapest)
            entry = required * MILLION / volume + curvature * volume / CENTS if volume else NEVER
        side[REQUIRED, i] = required / MILLION
        side[ENTRY, i] = min(np.ceil(side[BREAK_EVEN, i] + entry), NEVER)
        side[ENTRY_VOLUME, i] = volume
        side[RANK, i] = i
