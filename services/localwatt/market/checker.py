"""Tests a schedule against the model's constraints and the promises made to participants.

It shares no code with the solver. It judges feasibility and consistency, never optimality, so a
stored schedule stays valid when the solver improves.
"""

import math
from collections.abc import Iterator
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from localwatt.market.money import Amounts, amounts_of
from localwatt.market.types import MAX_ENERGY, MICRO, NoTradeReason, Problem, Schedule, StayOut

_REASONS = get_args(NoTradeReason)
# Beyond this, price × energy would not fit in 64 bits and the other tests would mean nothing.
_LARGEST_ENERGY = 100 * MAX_ENERGY


def faults_of(problem: Problem, schedule: Schedule, amounts: Amounts | None = None) -> list[str]:
    """All that is wrong with the schedule. `amounts` saves working them out a second time."""
    if faults := list(_form_faults(problem, schedule)):
        return faults
    if schedule.reason is not None:
        return list(_no_trade_faults(problem, schedule))
    if faults := list(_price_faults(problem, schedule)):
        return faults
    amounts = amounts or amounts_of(problem, schedule)
    return [
        *_energy_faults(problem, schedule, amounts),
        *_gain_faults(problem, schedule, amounts),
        *_stay_out_faults(problem, schedule),
        *_evidence_faults(schedule),
    ]


def _who(wrong: NDArray[np.bool_], fault: str) -> Iterator[str]:
    if count := np.count_nonzero(wrong):
        others = f" and {count - 1} more" if count > 1 else ""
        yield f"participant {wrong.argmax()}{others}: {fault}"


def _form_faults(problem: Problem, schedule: Schedule) -> Iterator[str]:
    for name in ("local_energy", "loss", "stay_out"):
        values = getattr(schedule, name)
        if values.shape != problem.net_demand.shape or values.dtype.kind not in "iu":
            yield f"{name} is not one whole number for each participant"
        elif values.size and (values.min() < 0 or values.max() > _LARGEST_ENERGY):
            yield from _who((values < 0) | (values > _LARGEST_ENERGY), f"{name} is out of range")


def _no_trade_faults(problem: Problem, schedule: Schedule) -> Iterator[str]:
    if schedule.reason not in _REASONS:
        yield f"the reason for no trade, {schedule.reason!r}, is unknown"
    if schedule.buy_price is not None or schedule.sell_price is not None or schedule.welfare != 0:
        yield "a period without trade has a price or welfare"
    yield from _who(
        (schedule.local_energy | schedule.loss) != 0, "trades in a period without trade"
    )
    idle = problem.net_demand == 0
    expected = np.where(idle, StayOut.NOTHING_TO_TRADE.value, StayOut.NO_TRADE.value)
    yield from _who(schedule.stay_out != expected, "has the wrong reason for staying out")
    if (
        (schedule.reason == "no_buyers" and (problem.net_demand > 0).any())
        or (schedule.reason == "no_sellers" and (problem.net_demand < 0).any())
        or (
            schedule.reason == "no_price_gap"
            and problem.retail_price > max(problem.feed_in_price, 0)
        )
    ):
        yield f"the reason for no trade, {schedule.reason}, is untrue"


def _price_faults(problem: Problem, schedule: Schedule) -> Iterator[str]:
    buy, sell = schedule.buy_price, schedule.sell_price
    if not isinstance(buy, int | np.integer) or not isinstance(sell, int | np.integer):
        yield "a period with trade lacks a whole-number price"
    elif not problem.retail_price >= buy >= sell >= max(problem.feed_in_price, 0):
        yield "the prices break retail ≥ buy price ≥ sell price ≥ max(feed-in, 0)"
    elif problem.mode == "npo" and buy != sell:
        yield "a non-profit market has two prices"


def _energy_faults(problem: Problem, schedule: Schedule, amounts: Amounts) -> Iterator[str]:
    energy = schedule.local_energy
    sold = int(energy @ (problem.net_demand < 0))
    if amounts.volume != sold:
        yield f"buyers take {amounts.volume} millionths of a kWh and sellers give {sold}"
    elif sold == 0:
        yield "a period with trade has no volume"
    yield from _who(amounts.utility_energy < 0, "trades more than its quantity")

    rising_share = problem.loss_a * (energy / MICRO)
    lost_share = rising_share + problem.loss_b
    exact_loss = lost_share * energy
    misstated = ~(np.abs(schedule.loss - exact_loss) <= 1 + 1e-14 * exact_loss)
    trades = energy > 0
    yield from _who(misstated | (~trades & (schedule.loss > 0)), "its loss is misstated")
    past_peak = (rising_share + lost_share > 1 + 1e-9) & trades & (problem.net_demand > 0)
    yield from _who(past_peak, "buys past the point where more would arrive")


def _gain_faults(problem: Problem, schedule: Schedule, amounts: Amounts) -> Iterator[str]:
    trades = schedule.local_energy > 0
    promised = problem.required_gain if problem.mode == "po" else 0
    yield from _who(trades & (amounts.gain < promised), "gains less than it was promised")
    if problem.mode == "po" and problem.admission == "all":
        left_out = ~trades & (problem.net_demand != 0) & (problem.required_gain > 0)
        yield from _who(left_out, "is left out, though all must reach their required gain")

    gain = np.maximum(amounts.gain, 0) / MICRO
    utility = np.log1p(gain) if problem.preference == "log" else 2 * (np.sqrt(1 + gain) - 1)
    welfare = float((problem.weight * utility).sum())
    if not math.isclose(schedule.welfare, welfare, rel_tol=1e-8, abs_tol=1e-8):
        yield f"welfare is given as {schedule.welfare}, but the gains make it {welfare}"


def _stay_out_faults(problem: Problem, schedule: Schedule) -> Iterator[str]:
    code = schedule.stay_out
    idle, trades = problem.net_demand == 0, schedule.local_energy > 0
    yield from _who(idle & trades, "trades with nothing to trade")
    wrong = (
        ((code == StayOut.TRADES.value) != trades)
        | ((code == StayOut.NOTHING_TO_TRADE.value) != idle)
        | (code == StayOut.NO_TRADE.value)
        | (code > max(StayOut).value)
    )
    if problem.mode == "npo" or problem.admission == "all":
        wrong |= code == StayOut.CROWDED_OUT.value
    yield from _who(wrong, "has the wrong reason for staying out")


def _evidence_faults(schedule: Schedule) -> Iterator[str]:
    if schedule.multiplier is None or not math.isfinite(schedule.multiplier):
        yield "the multiplier is missing"
    if schedule.duality_gap is None or not 0 <= schedule.duality_gap < math.inf:
        yield "the duality gap is missing or negative"
