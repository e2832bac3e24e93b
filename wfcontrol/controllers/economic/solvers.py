"""Two ways to choose the moves of one problem."""

from __future__ import annotations

import numpy as np

from blocks.support.numbers import Array
from wfcontrol.controllers.economic.plan import HOLD, Plan, Problem

_PARTICLES, _ITERATIONS, _STALLS = 100, 20, 4
_INERTIA, _PULL = 0.729, 1.49  # Clerc's constriction

_SCAN = np.array([0.5, 0.4, 0.6, 0.25, 0.75, 0.0, 1.0])
_ZOOMS = np.array([[0.06, 0.02, 0.007], [0.025, 0.008, 0.0]])
_MOST_PASSES = 4
_SETTLED = 0.005  # of the gain so far


def swarm(plan: Plan, problem: Problem, rng: np.random.Generator) -> None:
    """The paper's particle swarm."""
    movers = problem.movers
    places = rng.random((_PARTICLES, len(movers), 2))
    speeds = rng.uniform(-1, 1, places.shape) / 2
    bests, values, stalls = places.copy(), plan.worth(problem, movers, places), 0
    for _ in range(_ITERATIONS):
        record, (own, social) = values.max(), _PULL * rng.random((2, *places.shape))
        speeds = (
            _INERTIA * speeds + own * (bests - places) + social * (bests[values.argmax()] - places)
        )
        moved = np.clip(places + speeds, 0.0, 1.0)
        speeds, places = moved - places, moved
        found = plan.worth(problem, movers, places)
        bests[found > values], values = places[found > values], np.maximum(found, values)
        stalls = 0 if values.max() > record else stalls + 1
        if stalls == _STALLS:
            break
    plan.adopt(problem, movers, bests[values.argmax()])


def search(plan: Plan, problem: Problem, rng: np.random.Generator) -> None:
    """One turbine at a time from the plan as it stands: scan its turn, zoom in, and time it."""
    total = 0.0
    for sweep in range(_MOST_PASSES):
        gained = sum(_improve(plan, problem, mover, sweep) for mover in problem.movers)
        total += gained
        if len(problem.movers) == 1 or gained <= _SETTLED * total:
            break


def _improve(plan: Plan, problem: Problem, mover: int, sweep: int) -> float:
    movers, best = np.array([mover]), plan.moves[mover].copy()

    def values(trials: Array) -> Array:
        return plan.worth(problem, movers, np.clip(trials, 0.0, 1.0)[:, None])

    start = record = values(best[None])[0]

    def attempt(turns: Array, lateness: Array | float) -> None:
        nonlocal best, record
        trials = np.clip(np.column_stack(np.broadcast_arrays(turns, lateness)), 0.0, 1.0)
        trials = trials[(trials != best).any(axis=1)]
        if len(trials) and (found := values(trials)).max() > record + 1e-12 * abs(record):
            best, record = trials[found.argmax()], found.max()

    attempt(_SCAN if sweep < 2 else _SCAN[:1], best[1])
    for width in _ZOOMS[min(sweep, 1)]:
        attempt(best[0] + np.array([-width, width]), best[1])
    if best[0] != HOLD[0]:
        attempt(best[:1], np.array([0.0, 0.5, 1.0]))
    plan.adopt(problem, movers, best[None])
    return record - start
