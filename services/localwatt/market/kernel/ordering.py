"""An order of the participants that owes nothing to the order of the input."""

import numpy as np

from localwatt.market.kernel.jit import formula, inner, kernel, plain
from localwatt.market.types import Floats, Ints


@formula
def _mix(state: np.uint64, bits: np.uint64) -> np.uint64:
    state = (state ^ bits) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return state ^ (state >> np.uint64(29))


@inner
def _shell_sort(keys: Ints, order: Ints, first: int, end: int) -> None:
    stride = 1
    while 9 * stride < end - first:
        stride = 3 * stride + 1
    while stride > 0:
        for i in range(first + stride, end):
            key, member, place = keys[i], order[i], i
            while place - stride >= first and keys[place - stride] > key:
                keys[place], order[place] = keys[place - stride], order[place - stride]
                place -= stride
            keys[place], order[place] = key, member
        stride //= 3


@kernel("void(i8, i8[::1], f8[::1], f8[::1], i8[::1], f8[::1], i8[::1], i8[:, ::1])")
def order_side(
    sign: int,
    net_demand: Ints,
    loss_a: Floats,
    loss_b: Floats,
    required_gain: Ints,
    weight: Floats,
    priority: Ints,
    work: Ints,
) -> None:
    """Lists in work[0] those whose net demand has this sign, by a hash of all that they are.

    `work` has four rows, and a column for each of them and one to spare. Hashes are spread evenly,
    so a bucket sort takes linear time, several times less than NumPy's sort.
    """
    order, keys, found, found_keys = work[0], work[1], work[2], work[3]
    count = 0
    for i in range(len(net_demand)):
        state = _mix(np.uint64(1), np.uint64(net_demand[i]))
        state = _mix(state, np.float64(loss_a[i]).view(np.uint64))
        state = _mix(state, np.float64(loss_b[i]).view(np.uint64))
        state = _mix(state, np.uint64(required_gain[i]))
        state = _mix(state, np.float64(weight[i]).view(np.uint64))
        state = _mix(state, np.uint64(priority[i]))
        found[count], found_keys[count] = i, np.int64(state >> np.uint64(1))
        count += sign * net_demand[i] > 0

    shift = 62
    while 2 << (63 - shift) < count:
        shift -= 1
    ends = np.zeros((1 << (63 - shift)) + 1, np.int32)
    for i in range(count):
        ends[(found_keys[i] >> shift) + 1] += 1
    for bucket in range(1, len(ends)):
        ends[bucket] += ends[bucket - 1]
    for i in range(count):
        bucket = found_keys[i] >> shift
        order[ends[bucket]], keys[ends[bucket]] = found[i], found_keys[i]
        ends[bucket] += 1
    for bucket in range(len(ends) - 1):
        _shell_sort(keys, order, plain(ends[bucket - 1] if bucket else 0), plain(ends[bucket]))
