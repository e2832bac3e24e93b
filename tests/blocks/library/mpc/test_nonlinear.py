import control
import numpy as np
import pytest

import blocks

TANK = control.ss(1, 1, 1, 0, dt=1, inputs="flow", outputs="level")


def with_gradient(level, level_reference):
    def cost(plan):
        error = level + np.cumsum(plan) - level_reference.ravel()[-len(plan) :]
        return error @ error + 0.1 * np.vdot(plan, plan), 2 * np.cumsum(error[::-1])[
            ::-1
        ] + 0.2 * plan[:, 0]

    return cost


def by_differences(level, level_reference):
    return lambda plan: with_gradient(level, level_reference)(plan)[0]


def closed_loop(controller, *extra):
    reference = blocks.Step("level_reference", 8, 0, 2.5)
    return blocks.simulate(blocks.Diagram([reference, controller, blocks.Linear(TANK), *extra]), 14)


@pytest.mark.parametrize("problem", [with_gradient, by_differences])
@pytest.mark.parametrize("preview", [[], ["level_reference"]], ids=["blind", "preview"])
def test_on_a_linear_problem_it_is_the_linear_mpc(problem, preview):
    goals = {"weights": {"level": 1, "flow": 0.1}, "limits": {"flow": (-1, 1)}}
    exact = closed_loop(blocks.MPC(TANK, 5, **goals, state="level", preview=bool(preview)))
    run = closed_loop(
        blocks.NonlinearMPC(problem, "flow", 5, dt=1, limits=(-1, 1), preview=preview)
    )
    np.testing.assert_allclose(run["level"], exact["level"], atol=2e-3)


def test_a_failed_solve_goes_on_along_the_last_plan():
    def problem(level, level_reference, time):
        return with_gradient(level * (np.nan if time > 8 else 1), level_reference)

    run = closed_loop(blocks.NonlinearMPC(problem, "flow", 5, dt=1, limits=(-1, 1)))
    np.testing.assert_allclose(run["flow"][8:13], run["flow_plan"][8].values.ravel())
    assert (run["solver_status"][9:] == blocks.SolverStatus.FAILED).all()


def test_it_rests_until_enabled():
    mpc = blocks.NonlinearMPC(with_gradient, "flow", 5, dt=1, limits=(-1, 1), initial=0.1)
    flow = closed_loop(mpc, blocks.Step("enabled", 4))["flow"]
    assert (flow[:4] == 0.1).all()
    assert flow[4] < 0


@pytest.mark.parametrize("price", [1e-12, 1, 1e9])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
@pytest.mark.parametrize("limited", [False, True])
def test_the_optimum_does_not_depend_on_units(price, unit, limited):
    def problem():
        return lambda plan: price * (1 + np.sum((np.cumsum(plan) / unit - [1, 3, 2]) ** 2))

    limits = (-5 * unit, 5 * unit) if limited else (None, None)
    found = (
        blocks.Diagram([blocks.NonlinearMPC(problem, "u", 3, dt=1, limits=limits)]).start().step()
    )
    assert found["solver_status"] == blocks.SolverStatus.OPTIMAL
    np.testing.assert_allclose(found["u_plan"].ravel() / unit, [1, 2, -1], atol=1e-2)
