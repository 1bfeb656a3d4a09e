"""The checker must notice each way in which a schedule can be wrong."""

from dataclasses import replace

import numpy as np
import pytest

from localwatt.market.checker import faults_of
from localwatt.market.types import Schedule, no_trade
from support.random_markets import problem_of

# A buyer and a seller trade 1 kWh and lose 0.01 each. A third is out, and a fourth is idle.
PROBLEM = problem_of([2, -1.01, 0.01, 0], 0.005, 0.005, "po opt-out")
SCHEDULE = Schedule(
    reason=None,
    buy_price=12_000_000,
    sell_price=10_500_000,
    local_energy=np.array([1_000_000, 1_000_000, 0, 0]),
    loss=np.array([10_000, 10_000, 0, 0]),
    stay_out=np.array([0, 0, 3, 1], np.uint8),
    welfare=float(np.log(1.375 * 1.4)),
    multiplier=0.2,
    duality_gap=0.0,
)


def changed(record, changes):
    arrays = {name: np.array(value) for name, value in changes.items() if isinstance(value, list)}
    return replace(record, **(changes | arrays))


def test_a_sound_schedule_passes_though_it_is_not_optimal():
    assert faults_of(PROBLEM, SCHEDULE) == []
    assert faults_of(replace(PROBLEM, required_gain=np.full(4, 375_000)), SCHEDULE) == []
    assert faults_of(PROBLEM, no_trade(PROBLEM, "solver_failed")) == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"local_energy": [1_000_001, 1_000_000, 0, 0]}, "buyers take 1000001"),
        ({"local_energy": [1_000_001, 1_000_000, -1, 0]}, "participant 2: local_energy is out of"),
        ({"local_energy": [2**62, 2**62, 0, 0]}, "out of range"),
        ({"local_energy": [1e6, 1e6, 0, 0]}, "not one whole number"),
        ({"local_energy": [1_000_000, 1_000_000, 0, 5]}, "participant 3: trades with nothing"),
        ({"local_energy": [0, 0, 0, 0]}, "has no volume"),
        ({"loss": [10_000, 10_000]}, "not one whole number for each"),
        ({"loss": [9_998, 10_000, 0, 0]}, "participant 0: its loss is misstated"),
        ({"loss": [10_000, 10_000, 1, 0]}, "participant 2: its loss is misstated"),
        ({"loss": [10_000, 10_001, 0, 0]}, "participant 1: trades more than its quantity"),
        ({"buy_price": 12_500_001}, "the prices break"),
        ({"buy_price": 10_499_999}, "the prices break"),
        ({"sell_price": 9_999_999}, "the prices break"),
        ({"sell_price": None}, "lacks a whole-number price"),
        ({"buy_price": 12_175_001}, "participant 0: gains less than it was promised"),
        ({"stay_out": [0, 4, 3, 1]}, "participant 1: has the wrong reason"),
        ({"stay_out": [0, 0, 0, 1]}, "participant 2: has the wrong reason"),
        ({"stay_out": [0, 0, 9, 3]}, "participant 2 and 1 more: has the wrong reason"),
        ({"welfare": 0.66}, "welfare is given as 0.66"),
        ({"multiplier": float("nan")}, "multiplier"),
        ({"duality_gap": -1.0}, "duality gap"),
        ({"reason": "losses_exceed_gap"}, "trades in a period without trade"),
    ],
)
def test_a_wrong_schedule_is_caught(changes, fault):
    assert fault in "; ".join(faults_of(PROBLEM, changed(SCHEDULE, changes)))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"mode": "npo"}, "has two prices"),
        ({"admission": "all"}, "participant 2: is left out"),
        ({"net_demand": [989_999, -1_010_000, 10_000, 0]}, "participant 0: trades more than"),
        ({"required_gain": [375_001, 0, 0, 0]}, "participant 0: gains less"),
        ({"loss_a": [0.6, 0.005, 0.005, 0.005]}, "participant 0: buys past the point"),
        ({"preference": "sqrt"}, "welfare is given"),
    ],
)
def test_a_schedule_for_another_problem_is_caught(changes, fault):
    assert fault in "; ".join(faults_of(changed(PROBLEM, changes), SCHEDULE))


def test_nobody_may_lose_in_a_non_profit_market():
    schedule = replace(SCHEDULE, buy_price=12_375_001, sell_price=12_375_001)
    assert "participant 0: gains less" in faults_of(replace(PROBLEM, mode="npo"), schedule)[0]


@pytest.mark.parametrize("reason", ["no_buyers", "no_sellers", "no_price_gap", "weather"])
def test_a_false_reason_for_no_trade_is_caught(reason):
    assert reason in faults_of(PROBLEM, no_trade(PROBLEM, reason))[0]
