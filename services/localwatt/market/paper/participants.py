"""Who may trade how much at given prices. Energy is in kWh, prices and gains in cents."""

from dataclasses import dataclass

import numpy as np

from localwatt.market.types import MICRO, Floats, Problem

SMALLEST_TRADE_KWH = 1 / MICRO


@dataclass(frozen=True, slots=True)
class Ranges:
    """Each participant's acceptable local energy. Both ends are zero for one who stays out."""

    least: Floats
    most: Floats
    least_volume: float
    most_volume: float


class Participants:
    """Those with something to trade. Trading y gains each of them margin·y − curvature·y²."""

    def __init__(self, problem: Problem) -> None:
        self.present = problem.net_demand != 0
        self.buys = problem.net_demand[self.present] > 0
        self.retail_price = problem.retail_price / MICRO
        self.feed_in_price = max(problem.feed_in_price, 0) / MICRO
        self.everyone_must_trade = problem.mode == "po" and problem.admission == "all"
        self.weight = problem.weight[self.present]
        self.priority = problem.priority[self.present]
        self.required_gain = problem.required_gain[self.present] / MICRO * (problem.mode == "po")

        loss_a, loss_b = problem.loss_a[self.present], problem.loss_b[self.present]
        self.side = np.where(self.buys, 1.0, -1.0)
        utility_price = np.where(self.buys, self.retail_price, self.feed_in_price)
        self.curvature = utility_price * loss_a
        self.break_even_price = utility_price * (1 - self.side * loss_b)

        quantity = np.abs(problem.net_demand[self.present]) / MICRO
        slope = np.maximum(1 - self.side * loss_b, 0)
        discriminant = slope**2 - 4 * self.side * loss_a * quantity
        # Past the top of y − f(y), a buyer who takes more receives less.
        self.limit = np.where(
            discriminant > 0,
            _divide(2 * quantity, slope + np.sqrt(np.abs(discriminant))),
            _divide(slope, 2 * loss_a),
        )

    def price_range(self) -> tuple[float, float] | None:
        """Outside these prices one whole side loses by trading. None if that is so at any."""
        if self.buys.all() or not self.buys.any() or self.retail_price <= self.feed_in_price:
            return None
        lowest = float(self.break_even_price[~self.buys].min())
        highest = float(self.break_even_price[self.buys].max())
        return (lowest, highest) if lowest < highest else None

    def margin(self, buy_price: float, sell_price: float) -> Floats:
        price = np.where(self.buys, buy_price, sell_price)
        margin: Floats = self.side * (self.break_even_price - price)
        return margin

    def side_totals(self, energy: Floats) -> tuple[float, float]:
        return float(energy @ self.buys), float(energy @ ~self.buys)

    def ranges(self, buy_price: float, sell_price: float) -> Ranges | None:
        """Applies the admission rule. None if no trade is possible at these prices."""
        margin = self.margin(buy_price, sell_price)
        discriminant = margin**2 - 4 * self.curvature * self.required_gain
        spread = np.maximum(margin, 0) + np.sqrt(np.maximum(discriminant, 0))
        least = _divide(2 * self.required_gain, spread)
        most = np.minimum(self.limit, _divide(spread, 2 * self.curvature, by_zero=np.inf))

        gains = (margin > 0) & (discriminant >= 0) & (least <= most)
        breaks_even = (margin == 0) & (self.curvature == 0) & (self.required_gain == 0)
        able = gains | breaks_even
        if self.everyone_must_trade and (self.required_gain[~able] > 0).any():
            return None
        least, most = np.where(able, least, 0), np.where(able, most, 0)

        while True:
            bought_least, sold_least = self.side_totals(least)
            bought_most, sold_most = self.side_totals(most)
            most_volume = min(bought_most, sold_most)
            if most_volume < SMALLEST_TRADE_KWH:
                return None
            if max(bought_least, sold_least) <= most_volume:
                return Ranges(least, most, max(bought_least, sold_least), most_volume)
            if self.everyone_must_trade:
                return None
            crowded = self.buys if bought_least > sold_most else ~self.buys
            queue = np.flatnonzero(crowded & (least > 0))
            queue = queue[np.lexsort((self.priority[queue], -least[queue]))]
            still_wanted = np.cumsum(least[queue][::-1])[::-1]
            leaving = queue[: max(1, int((still_wanted > most_volume).sum()))]
            least[leaving] = most[leaving] = 0


def _divide(top: Floats, bottom: Floats, by_zero: float = 0.0) -> Floats:
    quotient: Floats = np.divide(top, bottom, out=np.full(len(top), by_zero), where=bottom > 0)
    return quotient
