"""From a snapshot to a clearing that is safe to publish."""

from collections.abc import Callable

import structlog

from localwatt import __version__
from localwatt.events.periods import Clearing, Snapshot
from localwatt.market.checker import faults_of
from localwatt.market.types import Problem, Schedule, SolverName, no_trade
from localwatt.times import iso

Solve = Callable[[Problem, SolverName], Schedule]

log = structlog.get_logger()


def clear_snapshot(snapshot: Snapshot, solve: Solve) -> Clearing:
    """Whatever goes wrong in the solver, everyone is still settled with the utility."""
    problem = snapshot.problem
    try:
        schedule = solve(problem, snapshot.terms.solver)
        faults = faults_of(problem, schedule)
    except Exception as error:
        faults = [f"{type(error).__name__}: {error}"]
    if faults:
        log.error(
            "solver failed; settling with the utility alone",
            market=snapshot.market,
            period=iso(snapshot.start),
            revision=snapshot.revision,
            cause="; ".join(faults),
        )
        schedule = no_trade(problem, "solver_failed")
    return Clearing(snapshot, schedule, __version__)
