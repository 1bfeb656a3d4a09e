"""The paper's searches over prices: A1, A2 and the exhaustive grid."""

import heapq
from collections.abc import Callable

import numpy as np

from localwatt.market.paper.fixed_price import FixedPriceModel, PaperResult
from localwatt.market.paper.participants import Participants
from localwatt.market.types import Problem, SolverError, SolverName

# The paper gives no step sizes. These divide the range of prices at which trade is possible.
A1_STEPS = 500
PO_STEPS = 250
POLYBLOCK_TOLERANCE = 1e-3  # share of the profit

PRICE_DECIMALS = 6  # only publishable prices are tried, since an optimum can lie on an edge


def find_prices(problem: Problem, solver: SolverName) -> PaperResult | None:
    """The best prices that the method finds, or None for no trade.

    NPO has one price, so its exhaustive search is A1.
    """
    if solver not in ("paper", "exhaustive"):
        raise ValueError(f"{solver!r} is not one of the paper's methods")
    if Participants(problem).price_range() is None:
        return None
    model = FixedPriceModel(problem)
    if problem.mode == "npo":
        return linear_search(model)
    return polyblock_search(model) if solver == "paper" else exhaustive_search(model)


def linear_search(model: FixedPriceModel, steps: int = A1_STEPS) -> PaperResult | None:
    """A1: the price of highest welfare on an even grid."""
    trials = _Trials(model, lambda result: result.welfare)
    for price in _price_grid(model, steps):
        trials.volume_at(price, price)
    return trials.winner()


def polyblock_search(
    model: FixedPriceModel, steps: int = PO_STEPS, *, prune: bool = True
) -> PaperResult | None:
    """A2: an even grid of sell prices, and a polyblock approximation for each one's buy price.

    With `prune`, a sell price is given up once its polyblock cannot beat an earlier one.
    """
    trials = _Trials(model, lambda result: result.profit)
    prices = _price_grid(model, steps)
    for sell_price in prices[:-1]:
        _shrink_polyblock(trials, sell_price, prices[-1], trials.best_score if prune else 0.0)
    return trials.winner()


def exhaustive_search(
    model: FixedPriceModel, steps: int = PO_STEPS, *, prune: bool = True
) -> PaperResult | None:
    """The pair of prices of highest profit on an even grid.

    `prune` skips pairs that would lose even at their largest volume; the answer is the same.
    """
    trials = _Trials(model, lambda result: result.profit)
    prices = _price_grid(model, steps)
    for apart in range(len(prices) - 1, 0, -1):
        for sell_price, buy_price in zip(prices, prices[apart:], strict=False):
            if prune:
                ranges = model.participants.ranges(buy_price, sell_price)
                most_volume = ranges.most_volume if ranges else 0.0
                if (buy_price - sell_price) * most_volume <= trials.best_score:
                    continue
            trials.volume_at(buy_price, sell_price)
    return trials.winner()


class _Trials:
    """Keeps the best schedule seen. Prices at which cvxpy fails are passed over."""

    def __init__(self, model: FixedPriceModel, score: Callable[[PaperResult], float]) -> None:
        self._model = model
        self._score = score
        self._best: PaperResult | None = None
        self._failure: SolverError | None = None
        self.best_score = 0.0

    def volume_at(self, buy_price: float, sell_price: float) -> float:
        try:
            result = self._model.solve(buy_price, sell_price)
        except SolverError as error:
            self._failure = error
            return 0.0
        if result is None:
            return 0.0
        if self._score(result) > self.best_score:
            self._best, self.best_score = result, self._score(result)
        return result.volume_kwh

    def winner(self) -> PaperResult | None:
        if self._best is None and self._failure is not None:
            raise self._failure
        return self._best


def _price_grid(model: FixedPriceModel, steps: int) -> list[float]:
    price_range = model.participants.price_range()
    if price_range is None:
        return []
    grid = np.linspace(*price_range, steps + 1).round(PRICE_DECIMALS)
    return [float(price) for price in np.unique(grid)]


def _shrink_polyblock(trials: _Trials, sell_price: float, top_price: float, best: float) -> None:
    """Maximises spread × volume under the curve of volume against buy price.

    If volume never rises with the buy price (the paper's Property 3), the area under the curve
    lies within a union of boxes, whose best corner bounds the profit. Each solve gives a point of
    the curve, cuts off all that is above and right of it, and so splits that corner in two. The
    paper takes logarithms of both axes; without them the corners rank alike and zero is allowed.
    """
    corners: list[tuple[float, float, float, float]] = []

    def add_corner(left: float, right: float, volume: float) -> None:
        heapq.heappush(corners, (-(right - sell_price) * volume, left, right, volume))

    add_corner(sell_price, top_price, trials.volume_at(sell_price, sell_price))
    while corners:
        negated_bound, left, right, volume = heapq.heappop(corners)
        if -negated_bound <= best * (1 + POLYBLOCK_TOLERANCE):
            return
        middle = round((left + right) / 2, PRICE_DECIMALS)
        if not left < middle < right:
            continue
        found = trials.volume_at(middle, sell_price)
        best = max(best, (middle - sell_price) * found)
        add_corner(left, middle, volume)
        add_corner(middle, right, found)
