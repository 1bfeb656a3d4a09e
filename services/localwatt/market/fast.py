"""A two-sided market laid out for the kernels. Importing this module loads or compiles them."""

from dataclasses import dataclass

import numpy as np

from localwatt.market.kernel import nonprofit, profit, rounding, table
from localwatt.market.kernel.schedule import schedule
from localwatt.market.sides import Side, lay_out, on_both_sides
from localwatt.market.types import (
    MICRO,
    NoTradeReason,
    Problem,
    Schedule,
    SolverError,
    StayOut,
    no_trade,
)

# A narrower window of prices, in millionths of a cent, is a floating-point leftover.
_NARROWEST_WINDOW = 1e-3
_BALANCING_ROUNDS = 200


class RoundingError(SolverError):
    """No whole volumes near the schedule keep every promise."""


@dataclass(frozen=True, slots=True)
class Optimum:
    """The best whole margins, and what the search knows of the objective before rounding."""

    buy_margin: int
    sell_margin: int
    multiplier: float
    steps: int  # prices tried in NPO, boxes split in PO
    objective: float  # welfare in NPO, profit in cents in PO
    bound: float  # no prices do better


class Market:
    """Both sides in a canonical order, so that the input's order cannot change any sum."""

    def __init__(self, problem: Problem, cushion: float = 0.0) -> None:
        """`cushion` raises each required gain by that many millionths of a cent."""
        self._problem = problem
        self._root = problem.preference == "sqrt"
        self._opt_out = problem.admission == "opt-out"
        self._floor = max(problem.feed_in_price, 0)
        self._gap = problem.retail_price - self._floor
        # Under a charge this large, everyone is at one of their limits.
        self._limit = 1.001 * float(problem.weight.max()) * self._gap * table.CENTS

        self._size = len(problem.net_demand)
        self._buyers, self._sellers = on_both_sides(
            self._size, lay_out, (problem, 1, cushion), (problem, -1, cushion)
        )
        self._break_even = (
            float(self._buyers.table[table.BREAK_EVEN].min()),
            float(self._sellers.table[table.BREAK_EVEN].min()),
        )

    def optimum(self) -> Optimum | None:
        """None if no prices give any welfare (NPO) or profit (PO)."""
        if self._losses_exceed_gap():
            return None
        found = self._best_price() if self._problem.mode == "npo" else self._best_prices()
        return found if found is not None and found.objective > 0 else None

    def no_trade(self) -> Schedule:
        asks = self._problem.mode == "po" and (
            self._buyers.terms[3].any() or self._sellers.terms[3].any()
        )
        reason: NoTradeReason = "losses_exceed_gap"
        if asks and not self._losses_exceed_gap():
            reason = "required_gain_out_of_reach"
        return no_trade(self._problem, reason)

    def schedule(self, buy_margin: int, sell_margin: int, start: float = 0.0) -> Schedule:
        """The published schedule at these margins. `start` is a guess at the multiplier."""
        problem, buyers, sellers = self._problem, self._buyers, self._sellers
        if problem.mode == "po" and (
            buy_margin < self._least_margin(buyers) or sell_margin < self._least_margin(sellers)
        ):
            return self.no_trade()
        bought, sold = np.empty(len(buyers.places)), np.empty(len(sellers.places))
        rules = (self._root, self._limit, self._opt_out)
        volume, multiplier, dual = schedule(
            buyers.table, sellers.table, buy_margin, sell_margin, *rules, start, bought, sold
        )
        if volume < 1:
            return self.no_trade()

        buy_price, sell_price = problem.retail_price - buy_margin, self._floor + sell_margin
        buying = (*buyers.terms, buy_price, problem.retail_price, np.empty(len(bought), np.int64))
        selling = (*sellers.terms, sell_price, problem.feed_in_price, np.empty(len(sold), np.int64))
        totals = on_both_sides(
            self._size,
            rounding.round_side,
            (buyers.table, bought, *buying),
            (sellers.table, sold, *selling),
        )
        excess = totals[0] - totals[1]
        for attempt in range(_BALANCING_ROUNDS):
            if not excess or min(totals) < 0:
                break
            excess = -rounding.shift_side(buyers.table, -excess, attempt > 0, *buying)
            excess = rounding.shift_side(sellers.table, excess, attempt > 0, *selling)
        if excess or min(totals) < 0:
            raise RoundingError("the schedule cannot be rounded without breaking a promise")

        arrays = (
            np.zeros(self._size, np.int64),
            np.zeros(self._size, np.int64),
            np.full(self._size, StayOut.NOTHING_TO_TRADE.value, np.uint8),
        )
        (buy_booked, buy_modelled), (sell_booked, sell_modelled) = on_both_sides(
            self._size,
            rounding.publish_side,
            (buyers.table, buy_margin, self._root, buyers.places, *buying, *arrays),
            (sellers.table, sell_margin, self._root, sellers.places, *selling, *arrays),
        )
        welfare = buy_booked + sell_booked
        if not buying[-1].any() or (welfare == 0 and buy_price == sell_price):
            return self.no_trade()
        duality_gap = max(dual - buy_modelled - sell_modelled, 0.0)
        return Schedule(
            None, buy_price, sell_price, *arrays, welfare, multiplier * MICRO, duality_gap
        )

    def _losses_exceed_gap(self) -> bool:
        return self._gap - sum(self._break_even) <= _NARROWEST_WINDOW

    def _best_price(self) -> Optimum:
        window = (self._break_even[0], self._gap - self._break_even[1])
        margin, multiplier, steps, welfare, bound = nonprofit.best_margin(
            self._buyers.table, self._sellers.table, self._gap, self._root, self._limit, *window
        )
        return Optimum(int(margin), self._gap - int(margin), multiplier, int(steps), welfare, bound)

    def _best_prices(self) -> Optimum | None:
        least = (self._least_margin(self._buyers), self._least_margin(self._sellers))
        if sum(least) >= self._gap:
            return None
        rules = (self._gap, self._root, self._limit, self._opt_out)
        effort = _effort(len(self._buyers.places) + len(self._sellers.places))
        buy, sell, multiplier, steps, found, bound = profit.best_margins(
            self._buyers.table, self._sellers.table, *rules, *least, *effort
        )
        cents = table.CENTS
        return Optimum(int(buy), int(sell), multiplier, int(steps), found * cents, bound * cents)

    def _least_margin(self, side: Side) -> float:
        """Below this margin the side cannot trade under the admission rule."""
        entry = side.table[table.ENTRY]
        if self._opt_out:
            return float(entry[0])
        return float(entry.max(where=side.terms[3] > 0, initial=entry[0]))


def _effort(traders: int) -> tuple[float, int]:
    """The share of profit to which the PO search proves its answer, and its budget of splits."""
    return 5e-4 if traders <= 64 else 1e-3, max(40_000_000 // traders, 400)
