"""One side of the market as a table: a row for each quantity, a column for each participant."""

import math

import numpy as np

from localwatt.market.kernel.jit import kernel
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
PER_CURVATURE = 2  # reciprocals are stored because division is what the loops wait for
CAP = 3
WHOLE_CAP = 4  # the largest whole volume that fits the quantity once its loss is rounded
WEIGHT = 5
PER_WEIGHT = 6
# The volumes that it accepts at the margin under study.
LOW = 7
HIGH = 8
NONPROFIT_ROWS = 9

REQUIRED = 9  # the gain that it asks for, in cents
ENTRY = 10  # the least whole margin at which it reaches that gain
ENTRY_VOLUME = 11  # a whole volume that it accepts from there on
LEAST = 12  # LOW at the top of a range of margins
RANK = 13  # of two with the same LOW, the lower rank stays out
PROFIT_ROWS = 14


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
        side[PER_CURVATURE, i] = 1.0 / side[CURVATURE, i]
        side[CAP, i] = cap
        side[WHOLE_CAP, i] = above if fits & rises else np.floor(cap)
        side[LOW, i] = 0.0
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
