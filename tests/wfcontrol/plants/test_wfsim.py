from dataclasses import replace

import numpy as np
import pytest

import wfcontrol as wfc
from wfcontrol.wakes.wfsim.navier_stokes import NavierStokes

ONE, PAIR, WIND = wfc.Farm([0], [0]), wfc.Farm([0, 630], [0, 63]), wfc.Wind(8, 270)
PLAIN = wfc.WFSimPhysics(force_factor=1, power_factor=1, side_force_factor=1, time_scale=1)


def after(plant, seconds, **commands):
    stepper = wfc.Diagram([plant, *(wfc.Source(*item) for item in commands.items())]).start()
    while stepper.time <= seconds:
        stepper.step()
    return stepper.state_of("wfsim"), stepper.run()


def test_continuity_holds_to_rounding_under_yaw_and_crosswind():
    plant = wfc.WFSim(PAIR, wfc.Wind(8, ([0, 30], [270, 262])))
    solver = after(plant, 60, heading_setpoint=[250, 280])[0].flow.solver
    stretch, spread = np.diff(solver.u, axis=0) / solver.dx, np.diff(solver.v, axis=1) / solver.dy
    assert np.abs(stretch + 2 * spread).max() < 1e-12 * np.abs(stretch).max()


def test_a_force_that_is_a_gradient_is_taken_up_by_the_pressure():
    solver = NavierStokes(12, 10, 40, 30, np.array([8.0, 1.0]))
    pressure = np.pad(np.random.default_rng(0).random((8, 6)), 2)
    force = (
        np.diff(np.pad(pressure, ((1, 1), (0, 0))), axis=0) / 40,
        np.diff(np.pad(pressure, ((0, 0), (1, 1))), axis=1) / 30,
    )
    solver.step(1, np.array([8.0, 1.0]), force, np.full((13, 11), 20.0))
    np.testing.assert_allclose(solver.u, 8)
    np.testing.assert_allclose(solver.v, 1)


def test_a_weak_force_leaves_the_deficit_of_linear_theory():
    """Far behind a light disc, the speed is lower by the force per width over the speed."""
    solver = NavierStokes(60, 80, 40, 25, np.array([8.0, 0.0]))
    along = np.zeros_like(solver.u)
    along[20, 38:42] = -1e-3
    solver.step(np.inf, np.array([8.0, 0.0]), (along, 0 * solver.v), np.zeros((61, 81)))
    assert solver.u[50, 30] - solver.u[50, 40] == pytest.approx(1e-3 * 40 / 8, rel=0.02)


@pytest.mark.parametrize("time_scale", [1, 0.5])
def test_a_crosswind_travels_in_from_the_inlet_with_the_wind(time_scale):
    plant = wfc.WFSim(
        ONE,
        wfc.Wind(8, {0: 270, 0.5: 265}),
        physics=replace(PLAIN, force_factor=1e-9, time_scale=time_scale),
    )
    state = after(plant, 60 / time_scale)[0]
    x = np.linspace(-400, 800, 121)
    north = plant.flow_at(state, np.c_[x, 0 * x, 0 * x])[:, 1]
    assert north[0] == pytest.approx(8 * np.sin(np.radians(5)), rel=0.02)
    assert x[np.argmax(north < north[0] / 2)] + 424 == pytest.approx(8 * 61, abs=40)


def test_the_solver_converges_at_first_order_under_a_smooth_force():
    def velocities(halvings):
        n = 2**halvings
        solver = NavierStokes(12 * n, 10 * n, 100 / n, 80 / n, np.array([8.0, 0.0]))
        x, y = solver.dx * np.arange(12 * n + 1)[:, None], solver.dy * (np.arange(10 * n) + 0.5)
        push = -0.05 * np.exp(-((x - 400) ** 2 + (y - 400) ** 2) / 130**2)
        force = push, 0.3 * np.pad(push[1:], ((0, 0), (0, 1)))
        for _ in range(12):
            solver.step(
                np.inf, np.array([8.0, 0.0]), force, np.full((12 * n + 1, 10 * n + 1), 30.0)
            )
        return solver.u[::n].reshape(13, 10, n).mean(axis=2)

    changes = np.linalg.norm(np.diff([velocities(k) for k in range(4)], axis=0), axis=(1, 2))
    np.testing.assert_allclose(changes[1:] / changes[:-1], 0.5, atol=0.1)


def test_a_turbines_power_converges_under_grid_refinement():
    def power(cell):
        return wfc.simulate(wfc.WFSim(ONE, WIND, physics=wfc.WFSimPhysics(cell, cell)), 0)[
            "power"
        ].item()

    coarse, medium, fine = map(power, (0.5, 0.25, 0.125))
    assert 0 < fine - medium < 0.8 * (medium - coarse)


def test_it_starts_steady_and_is_the_same_for_a_moved_and_turned_site():
    power = wfc.simulate(wfc.WFSim(PAIR, WIND), 30)["power"].values
    np.testing.assert_allclose(power[-1], power[0], rtol=1e-5)
    turned = wfc.Farm(PAIR.y[::-1] + 5e5, 6.1e6 - PAIR.x[::-1])
    np.testing.assert_allclose(
        wfc.simulate(wfc.WFSim(turned, wfc.Wind(8, 0)), 0)["power"][0, ::-1], power[0], rtol=1e-6
    )


def test_turbines_abreast_make_equal_power():
    power = wfc.simulate(wfc.WFSim(wfc.Farm([0, 0], [0, 390]), WIND), 0)["power"].values[0]
    assert power[0] == pytest.approx(power[1], rel=2e-3)


def test_positive_yaw_pushes_the_wake_to_the_right():
    plants = [wfc.WFSim(PAIR, WIND, initial_heading=[270 - yaw, 270]) for yaw in (-20, 0, 20)]
    power = [wfc.simulate(plant, 0)["power"][0, 1] for plant in plants]
    assert power[0] < power[1] < power[2]


@pytest.mark.parametrize(("speed", "yaw"), [(0, 0), (3, 0), (25, 0), (8, 95)])
def test_power_stays_between_zero_and_rated(speed, yaw):
    plant = wfc.WFSim(wfc.Farm.grid(3, 1, 3), wfc.Wind(speed), dt=10, initial_heading=270 - yaw)
    power = wfc.simulate(plant, 50)["power"]
    assert 0 <= power.min() <= power.max() <= 5e6 + 1e-6


def test_a_power_controller_moves_to_it_unchanged_and_an_outage_clears_the_wake():
    plant = wfc.WFSim(PAIR, WIND, physics=replace(PLAIN, force_factor=1.5))
    parts = [wfc.Source("power_reference", 1.5e6), wfc.Source("online", {0: [1, 1], 40: [0, 1]})]
    run = wfc.simulate(wfc.Diagram([*parts, plant, wfc.PowerTrackingPI(PAIR)]), 260)
    assert run["power"][39].sum() == pytest.approx(1.5e6, rel=0.01)
    assert run["power"][-1].values == pytest.approx([0, 1.5e6], rel=0.01)
    assert run["wind_speed"][-1, 1] > run["wind_speed"][0, 1] + 1


def test_what_it_cannot_do_is_refused():
    with pytest.raises(wfc.DesignError, match="too large"):
        wfc.WFSim(wfc.Farm.grid(30, 30), WIND)
    with pytest.raises(wfc.SimulationError, match="30 degrees"):
        wfc.simulate(wfc.WFSim(ONE, wfc.Wind(8, {0: 270, 2: 200})), 5)
