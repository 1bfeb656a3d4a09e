"""From a period's problem to its published schedule."""

import importlib
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from localwatt.market.types import (
    MICRO,
    InvalidMarketError,
    NoTradeReason,
    Problem,
    Schedule,
    SolverName,
    no_trade,
)

if TYPE_CHECKING:
    from localwatt.market.fast import Market, Optimum

# How far, in millionths of a cent, prices from a numerical solver may lie outside feasibility.
_CONCESSIONS = (0, 1, 4, 16, 64, 256)


def warm_up() -> None:
    """Loads the kernels, compiling them if this is the installation's first use."""
    importlib.import_module("localwatt.market.fast")


def solve(problem: Problem, solver: SolverName = "fast") -> Schedule:
    """The best prices and their schedule, rounded for publication. Raises SolverError."""
    if reason := _plain_reason(problem):
        return no_trade(problem, reason)
    if solver == "fast":
        return _rounded(problem, _at_optimum)

    from localwatt.market.paper import find_prices

    found = find_prices(problem, solver)
    if found is None:
        return _rounded(problem, lambda market: market.no_trade())
    volume = float(found.local_kwh[problem.net_demand > 0].sum()) * MICRO
    return _near_prices(problem, found.buy_price * MICRO, found.sell_price * MICRO, volume)


def schedule_at(problem: Problem, buy_price: int, sell_price: int) -> Schedule:
    """The rounded schedule at fixed prices, or no trade if they allow none."""
    if reason := _plain_reason(problem):
        return no_trade(problem, reason)
    floor = max(problem.feed_in_price, 0)
    if not problem.retail_price >= buy_price >= sell_price >= floor:
        raise InvalidMarketError("prices must satisfy retail ≥ buy ≥ sell ≥ max(feed-in, 0)")
    if problem.mode == "npo" and buy_price != sell_price:
        raise InvalidMarketError("a non-profit market has one price for both sides")
    margins = (problem.retail_price - buy_price, sell_price - floor)
    return _rounded(problem, lambda market: market.schedule(*margins))


def optimum_of(problem: Problem) -> "Optimum | None":
    """What the fast search finds and proves, before any rounding. None means no trade."""
    if _plain_reason(problem):
        return None
    from localwatt.market.fast import Market

    return Market(problem).optimum()


def _plain_reason(problem: Problem) -> NoTradeReason | None:
    if problem.net_demand.max(initial=0) == 0:
        return "no_buyers"
    if problem.net_demand.min() >= 0:
        return "no_sellers"
    if problem.retail_price <= max(problem.feed_in_price, 0):
        return "no_price_gap"
    return None


def _at_optimum(market: "Market") -> Schedule:
    best = market.optimum()
    if best is None:
        return market.no_trade()
    return market.schedule(best.buy_margin, best.sell_margin, best.multiplier)


def _rounded(problem: Problem, clear: Callable[["Market"], Schedule]) -> Schedule:
    from localwatt.market.fast import Market, RoundingError

    try:
        return clear(Market(problem))
    except RoundingError:
        # The optimum left no room to make up for an unlucky rounding of someone's money. Three
        # rounded amounts take less than 1.5 millionths of a cent from a gain. Being whole, it then
        # keeps any promise that the exact gain passes by more than a half.
        return clear(Market(problem, cushion=0.75))


def _near_prices(problem: Problem, buy_price: float, sell_price: float, volume: float) -> Schedule:
    """The schedule at the nearest whole prices that keep the volume found at the given ones."""
    floor, retail = max(problem.feed_in_price, 0), problem.retail_price
    buy = min(max(round(buy_price), floor), retail)
    sell = min(max(round(sell_price), floor), buy)
    if problem.mode == "npo":
        nearby = [(price, price) for price in (buy, buy - 1, buy + 1) if floor <= price <= retail]
    else:
        nearby = [(buy - by, sell + by) for by in _CONCESSIONS if buy - by >= sell + by]
    best, best_volume = no_trade(problem, "solver_failed"), -math.inf
    for prices in nearby:
        schedule = schedule_at(problem, *prices)
        traded = int(schedule.local_energy.sum()) / 2
        if traded >= 0.999 * volume:
            return schedule
        if traded > best_volume * 1.001:
            best, best_volume = schedule, traded
    return best
