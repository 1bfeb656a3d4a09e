"""Markets for the tests of the solver."""

import json
from dataclasses import replace

import numpy as np

from support import ROOT
from support.random_markets import RULES, problem_of

CASES = ROOT / "tests" / "market" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
SETTINGS = ("mode", "retail", "feed_in", "required_gain", "admission")


def columns_of(file):
    """demand_kwh, surplus_kwh, loss_a and loss_b."""
    return np.loadtxt(CASES / file, delimiter=",", skiprows=1, usecols=(1, 2, 3, 4)).T


def case_problem(file, rule, **settings):
    demand, surplus, loss_a, loss_b = columns_of(file)
    return problem_of(demand - surplus, loss_a, loss_b, rule, **settings)


def town(count, rule, seed=0, buyers=0.5, **settings):
    """Log-normal quantities and varied loss coefficients."""
    rng = np.random.default_rng(seed)
    net_kwh = rng.lognormal(0, 0.7, count) * np.where(rng.random(count) < buyers, 1, -1)
    return problem_of(net_kwh, *rng.uniform(0.0025, 0.0075, (2, count)), rule, **settings)


def hostile_market(seed):
    """Every input drawn from the far ends of what is allowed."""
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    def coefficients(scale):
        varied = rng.uniform(0, scale, count)
        some = varied * (rng.random(count) < 0.5)
        return one_of(0.0, scale, varied, some, 10 ** rng.uniform(-12, 0, count))

    count = one_of(2, 2, 3, 5, 12, 40)
    side = np.where(rng.random(count) < one_of(0.1, 0.5, 0.9), 1, -1)
    side[:2] = 1, -1
    quantity = one_of(
        10 ** rng.uniform(-6, 6, count),
        rng.lognormal(0, 1, count),
        one_of(1e-6, 0.001, 1.25, 1e5),
        rng.integers(0, 4, count),
        rng.integers(1, 30, count) * 1e-6,
    )
    retail = one_of(12.5, 12.5, 45, 0.01, 1e4)
    problem = problem_of(
        side * quantity,
        coefficients(one_of(0.005, 0.1, 1e-7, 50)),
        coefficients(one_of(0.005, 0.12, 1)),
        one_of(*RULES),
        retail=retail,
        feed_in=one_of(0, -3, 1e-6, retail * 0.8, retail * rng.random(), retail - 1e-6),
        required_gain=one_of(0, 1e-6, 0.02, 0.2, 100, rng.random(count) * (side > 0)),
    )
    weight = one_of(np.ones(count), 10 ** rng.uniform(-6, 6, count))
    return replace(problem, preference=one_of("log", "sqrt"), weight=weight)


def reordered(problem, order):
    names = ("net_demand", "loss_a", "loss_b", "required_gain", "weight", "priority")
    return replace(problem, **{name: getattr(problem, name)[order] for name in names})
