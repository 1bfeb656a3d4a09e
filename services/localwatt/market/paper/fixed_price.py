"""The convex problem at one pair of prices: built once, then solved for any prices."""

# cvxpy neither annotates its atoms nor marks them as exported.
# mypy: disable-error-code="attr-defined, no-untyped-call"

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from localwatt.market.paper.participants import SMALLEST_TRADE_KWH, Participants, Ranges
from localwatt.market.types import Floats, Problem, SolverError

# Tried in turn. A warm Clarabel keeps the scaling of its first prices, which can stall it.
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"solver": cp.CLARABEL, "warm_start": True},
    {"solver": cp.CLARABEL, "warm_start": False, "max_step_fraction": 0.8},
    {"solver": cp.SCS, "warm_start": False, "eps": 1e-7, "max_iters": 20_000},
)
# How far an answer may stray from its ranges and from balance, as a share of the volume.
FEASIBILITY_TOLERANCE = 1e-3
# Opt-out needs a parameter per participant, and cvxpy's memory grows with parameters × variables.
# Above this size each solve compiles afresh instead.
MOST_ADMISSION_PARAMETERS = 2_000


@dataclass(frozen=True, slots=True)
class PaperResult:
    """An unrounded schedule in cents and kWh. The arrays hold one entry per participant."""

    buy_price: float
    sell_price: float
    local_kwh: Floats
    gain: Floats
    volume_kwh: float
    welfare: float

    @property
    def profit(self) -> float:
        return (self.buy_price - self.sell_price) * self.volume_kwh


class FixedPriceModel:
    """Maximises welfare at given prices. The first solve compiles; later ones are warm."""

    def __init__(self, problem: Problem) -> None:
        self.participants = people = Participants(problem)
        self.solves = 0
        self._logarithmic = problem.preference == "log"
        count = len(people.buys)

        # Each variable is a share of what its owner could ever trade, so that a watt-hour and a
        # megawatt-hour in one market are both near 1 for the solver.
        gap = max(people.retail_price - people.feed_in_price, 0)
        reach = np.minimum(people.limit, gap / np.maximum(people.curvature, 1e-12))
        most_volume = max(min(people.side_totals(reach)), SMALLEST_TRADE_KWH)
        self._unit = np.clip(reach, SMALLEST_TRADE_KWH, most_volume)

        self._share = share = cp.Variable(count)
        self._buy_price, self._sell_price = cp.Parameter(), cp.Parameter()
        opts_out = problem.mode == "po" and problem.admission == "opt-out"
        self._admitted = cp.Parameter(count) if opts_out else None
        self._recompiles = opts_out and count > MOST_ADMISSION_PARAMETERS
        admitted = cp.Constant(np.ones(count)) if self._admitted is None else self._admitted

        gain = cp.Variable(count)
        energy = cp.multiply(self._unit, share)
        price = self._buy_price * people.buys + self._sell_price * ~people.buys
        margin = cp.multiply(people.side, people.break_even_price - price)
        loss_cost = cp.square(cp.multiply(np.sqrt(people.curvature), energy))
        utility = cp.log(1 + gain) if self._logarithmic else 2 * (cp.sqrt(1 + gain) - 1)
        self._program = cp.Problem(
            cp.Maximize(people.weight @ utility),
            [
                gain + loss_cost <= cp.multiply(margin, energy),
                # The floor is lowered for those who stay out, to leave the solver an interior.
                gain >= cp.multiply(people.required_gain + 0.5, admitted) - 0.5,
                share >= 0,
                share <= cp.multiply(np.minimum(people.limit / self._unit, 1), admitted),
                (people.side / most_volume) @ energy == 0,
            ],
        )

    def solve(self, buy_price: float, sell_price: float) -> PaperResult | None:
        """The best schedule, or None if nobody can trade. Raises SolverError if cvxpy fails."""
        people = self.participants
        ranges = people.ranges(buy_price, sell_price)
        if ranges is None:
            return None
        self._buy_price.value, self._sell_price.value = buy_price, sell_price
        if self._admitted is not None:
            self._admitted.value = (ranges.most > 0).astype(float)
        energy = self._best_energy(ranges)
        volume = people.side_totals(energy)[0]
        if volume < SMALLEST_TRADE_KWH:
            return None
        gain = (people.margin(buy_price, sell_price) - people.curvature * energy) * energy
        utility = np.log1p(gain) if self._logarithmic else 2 * (np.sqrt(1 + gain) - 1)
        local_kwh, gains = np.zeros((2, len(people.present)))
        local_kwh[people.present], gains[people.present] = energy, gain
        welfare = float(people.weight @ utility)
        return PaperResult(buy_price, sell_price, local_kwh, gains, volume, welfare)

    def _best_energy(self, ranges: Ranges) -> Floats:
        self.solves += 1
        inaccurate, statuses = None, []
        for options in ATTEMPTS:
            if inaccurate is not None and options["solver"] != cp.CLARABEL:
                break
            status = self._attempt(options)
            statuses.append(status)
            if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                continue
            energy = self._made_feasible(np.asarray(self._share.value) * self._unit, ranges)
            if energy is None:
                statuses[-1] = "constraints broken"
            elif status == cp.OPTIMAL:
                return energy
            else:
                inaccurate = energy
        if inaccurate is None:
            raise SolverError(f"cvxpy found no usable schedule ({', '.join(statuses)})")
        return inaccurate

    def _attempt(self, options: dict[str, Any]) -> str:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                self._program.solve(ignore_dpp=self._recompiles, **options)
            except cp.SolverError:
                return str(cp.SOLVER_ERROR)
        return str(self._program.status)

    def _made_feasible(self, answer: Floats, ranges: Ranges) -> Floats | None:
        """Removes the solver's slack from the ranges and the balance; None if there is too much."""
        people = self.participants
        energy = np.clip(answer, ranges.least, ranges.most)
        bought, sold = people.side_totals(energy)
        strayed = np.abs(energy - answer).sum() + abs(bought - sold)
        if not strayed <= FEASIBILITY_TOLERANCE * ranges.most_volume + SMALLEST_TRADE_KWH:
            return None
        volume = max(min(bought, sold), ranges.least_volume)
        for side, total in ((people.buys, bought), (~people.buys, sold)):
            room = side * ((ranges.most if total < volume else ranges.least) - energy)
            if room.any():
                energy += room * min(abs((volume - total) / room.sum()), 1)
        return energy
