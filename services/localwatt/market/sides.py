"""Each side of a problem as the kernels want it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from localwatt.market.kernel import table
from localwatt.market.kernel.ordering import order_side
from localwatt.market.types import Floats, Ints, Problem

Result = TypeVar("Result")
Column = TypeVar("Column", Ints, Floats)

_WORTH_A_THREAD = 50_000


@dataclass(frozen=True, slots=True)
class Side:
    table: Floats
    places: Ints  # where each column's participant stands in the problem
    terms: tuple[Ints, Floats, Floats, Ints]  # net demand, loss_a, loss_b, promised gain


def on_both_sides(
    size: int, work: Callable[..., Result], buying: tuple[Any, ...], selling: tuple[Any, ...]
) -> tuple[Result, Result]:
    """Does the same work for both sides, at the same time if the market is large."""
    if size < _WORTH_A_THREAD:
        return work(*buying), work(*selling)
    with ThreadPoolExecutor(1) as pool:
        sellers = pool.submit(work, *selling)
        return work(*buying), sellers.result()


def lay_out(problem: Problem, sign: int, cushion: float) -> Side:
    """The buyers (sign 1) or the sellers (−1), with required gains raised by `cushion`."""
    seeks_profit = problem.mode == "po"
    places = _canonical_order(problem, sign)
    if seeks_profit:
        places = places[problem.priority[places].argsort(kind="stable")]
    terms = (problem.net_demand[places], problem.loss_a[places], problem.loss_b[places])
    side = np.empty((table.PROFIT_ROWS if seeks_profit else table.NONPROFIT_ROWS, len(places)))
    utility_price = problem.retail_price if sign > 0 else max(problem.feed_in_price, 0)
    table.describe(side, *terms, problem.weight[places], utility_price)
    if not seeks_profit:
        return Side(side, places, (*terms, np.zeros(len(places), np.int64)))

    promised = problem.required_gain[places]
    table.describe_entry(side, promised, cushion)
    by_entry = side[table.ENTRY].argsort(kind="stable")
    return Side(
        side.take(by_entry, axis=1),
        places[by_entry],
        (terms[0][by_entry], terms[1][by_entry], terms[2][by_entry], promised[by_entry]),
    )


def _canonical_order(problem: Problem, sign: int) -> Ints:
    count = np.count_nonzero(problem.net_demand > 0 if sign > 0 else problem.net_demand < 0)
    work = np.empty((4, count + 1), np.int64)
    order_side(
        sign,
        _plain(problem.net_demand),
        _plain(problem.loss_a),
        _plain(problem.loss_b),
        _plain(problem.required_gain),
        _plain(problem.weight),
        _plain(problem.priority),
        work,
    )
    return work[0, :count].copy()


def _plain(values: Column) -> Column:
    """Kernels take no array that is strided, unaligned or read-only."""
    flags = values.flags
    return values if flags.c_contiguous and flags.aligned and flags.writeable else values.copy()
