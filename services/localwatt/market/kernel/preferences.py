"""The two utilities of a gain: ln(1 + z), and with `root` set, 2(sqrt(1 + z) − 1)."""

import math

import numpy as np

from localwatt.market.kernel.jit import formula

_BITS_OF_SQRT_HALF = 0x3FE6A09E667F3BCD
_LN_2 = math.log(2.0)


@formula
def _log1p(z: float) -> float:
    """ln(1 + z) to about 1e-15. The C library's version would keep the loop from vectorising."""
    exponent = (np.float64(1.0 + z).view(np.int64) - _BITS_OF_SQRT_HALF) >> 52
    scale = np.int64((1023 - exponent) << 52).view(np.float64)
    rest = z if exponent == 0 else (1.0 + z) * scale - 1.0
    ratio = rest / (2.0 + rest)
    square = ratio * ratio
    series = 1 / 11 + square * (1 / 13 + square * (1 / 15 + square * (1 / 17)))
    series = 1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9 + square * series)))
    return float(exponent * _LN_2 + 2.0 * ratio * (1.0 + square * series))


@formula
def utility(gain: float, root: bool) -> float:
    if root:
        return 2.0 * gain / (math.sqrt(1.0 + gain) + 1.0)
    return _log1p(gain)


@formula
def bend(gain: float, root: bool) -> float:
    """Minus the second derivative of the utility."""
    if root:
        return 0.5 / ((1.0 + gain) * math.sqrt(1.0 + gain))
    return 1.0 / ((1.0 + gain) * (1.0 + gain))


@formula
def best_volume(m: float, c: float, charge: float, root: bool) -> tuple[float, float]:
    """The y that maximises utility(m·y − c·y²) − charge·y, and how fast it falls with the charge.

    Each root is taken in the form that does not subtract nearly equal numbers.
    """
    if root:
        spread = 4.0 * c + charge * charge
        level = math.sqrt((4.0 * c + m * m) / spread)
        above = 2.0 * (m - charge) * (m + charge) if charge > 0.0 else m - charge * level
        below = spread * (m + charge * level) if charge > 0.0 else 2.0 * c
        return above / below, 2.0 * level / spread
    linear = 2.0 * c + charge * m
    radical = math.sqrt(4.0 * c * c + charge * charge * (m * m + 4.0 * c))
    above = 2.0 * (m - charge) if linear > 0.0 else linear - radical
    below = linear + radical if linear > 0.0 else 2.0 * charge * c
    shared = 1.0 / (below * radical)
    volume = above * radical * shared
    return volume, (1.0 + volume * (m - c * volume)) * below * shared
