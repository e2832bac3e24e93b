import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from blocks.support.threads import limit_threads
from tests.floris_peer import floris_model, floris_power

G = wfc.GaussianWake
PRESETS = [G(), G.floris(), G.doekemeijer(), G.becker(), G.calibrated()]
ROW = wfc.Farm.grid(3, 1)
presets = pytest.mark.parametrize(
    "wake", PRESETS, ids=["plain", "floris", "doek", "becker", "ours"]
)


def constant_thrust(ct=0.8, diameter=126.0, hub=90.0):
    speeds = np.linspace(1, 30, 30)
    return wfc.Turbine(
        "flat", diameter, hub, speeds, 0.2 * diameter**2 * speeds**3, 0 * speeds + ct
    )


def random_farm(rng, types=("nrel_5mw",)):
    turbines = rng.choice(types, 9).tolist()
    size = max(wfc.Turbine.built_in(name).diameter for name in turbines)
    places = np.indices((3, 3)).reshape(2, -1) * rng.uniform(2.5, 7, (2, 1))
    return wfc.Farm(*size * (places + rng.uniform(-0.4, 0.4, (2, 9))), turbines)


@pytest.mark.parametrize("types", [["nrel_5mw"], ["iea_15mw", "nrel_5mw"], ["vestas_v80"]], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_powers_are_those_of_floris(types, seed):
    rng = np.random.default_rng(seed)
    farm = random_farm(rng, types)
    wind = rng.uniform([0, 3.5, 0.02], [360, 16, 0.15], (150, 3)).T
    yaw = rng.uniform(-30, 30, (150, 9))
    expected = floris_power(farm, *wind, yaw, curl=False)
    np.testing.assert_allclose(G().power(farm, *wind, yaw), expected, rtol=1e-6, atol=1e-2)


@pytest.mark.parametrize(
    ("curl", "speeds", "turbulence"),
    [
        (
            False,
            [7.121663, 6.879898, 5.264508, 6.501629, 5.927555, 6.145345],
            [0.098819, 0.098819, 0.096884],
        ),
        (
            True,
            [7.182710, 6.902276, 5.399519, 6.931991, 6.196122, 6.130483],
            [0.104668, 0.099410, 0.099020],
        ),
    ],
)
def test_a_case_that_floris_has_solved(curl, speeds, turbulence):
    farm = wfc.Farm.grid(3, 3, (5, 3), constant_thrust())
    rotors = G(curl=curl).solve(farm, 273, 8, 0.06, [25, 20, -15, 10, -10, 15, 0, 0, 0])
    np.testing.assert_allclose(rotors.speed[0], [7.973633] * 3 + speeds, atol=1e-6)
    np.testing.assert_allclose(rotors.turbulence[0, 6:], turbulence, atol=1e-6)


def test_with_curl_powers_are_those_of_floris_but_for_its_rounding():
    """Where the mean of a rotor's nine equal x rounds upwards, it misses its own vortices."""
    rng = np.random.default_rng(5)
    farm, yaw = random_farm(rng), rng.uniform(-30, 30, (200, 9))
    wind = rng.uniform([0, 6, 0.04], [360, 14, 0.12], (200, 3)).T
    peer = floris_model(farm, *wind, yaw, curl=True)
    peer.run()
    x = peer.core.grid.x_sorted
    sound = (x.mean(axis=(2, 3)) <= x[..., 0, 0]).all(axis=1)
    assert sound.sum() > 150
    ours = G.floris().power(farm, *wind, yaw)
    np.testing.assert_allclose(ours[sound], peer.get_turbine_powers()[sound], rtol=1e-6)


def test_the_flow_at_points_is_that_of_floris():
    rng = np.random.default_rng(0)
    farm, points = (
        wfc.Farm([0, 700], [0, 30]),
        rng.uniform([-100, -200, 20], [1600, 200, 200], (300, 3)),
    )
    expected = floris_model(farm, 272, 8, 0.06, [20, 5], curl=False).sample_flow_at_points(
        *points.T
    )
    np.testing.assert_allclose(
        G().flow_at(farm, points, 272, 8, 0.06, [20, 5]), expected, rtol=1e-6
    )


@pytest.mark.parametrize(
    "wake", [G(), G.becker(), G.doekemeijer()], ids=["floris", "becker", "doek"]
)
def test_the_far_wake_carries_the_rotors_thrust(wake):
    y, z = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-500, 500, 201)] * 2))
    farm = wfc.Farm([0], [0], constant_thrust(hub=600))
    points = np.column_stack([0 * y + 1260, y, z + 600])
    u = wake.changed(shear=0).flow_at(farm, points, speed=1)[0]
    assert np.sum(u * (1 - u)) * 25 == pytest.approx(0.8 * farm.area[0] / 2, rel=1e-4)


@pytest.mark.parametrize("name", ["becker", "doekemeijer"])
def test_the_papers_variants_follow_their_equations(name):
    wake, ct, g, x = getattr(G, name)().changed(shear=0), 0.8, math.radians(20), 7.0
    c = math.cos(g)
    ct *= c**wake.thrust_exponent
    s, k = math.sqrt(1 - ct), wake.ka * 0.06 + wake.kb
    x0 = c * (1 + s) / (math.sqrt(2) * (wake.alpha * 0.06 + wake.beta * (1 - s)))
    sz, theta = k * (x - x0) + 8**-0.5, -0.3 * g / c * (1 - math.sqrt(1 - ct * c))
    if name == "becker":
        sy = k * (x - x0) + c * 8**-0.5
        m, near, far, area = math.sqrt(8 * sy * sz / c), theta, math.sqrt(c / ct) / k, sy * sz
    else:
        sy, m, near, far, area = c * sz, 8**0.5 * sz, math.tan(theta), c**0.5 / k / ct, sz**2
    log = math.log((1.6 + ct**0.5) * (1.6 * m - ct**0.5) / (1.6 - ct**0.5) / (1.6 * m + ct**0.5))
    delta = near * x0 + theta / 14.7 * far * (2.9 + 1.3 * s - ct) * log + wake.ad + wake.bd * x
    depth = 1 - math.sqrt(1 - ct * c / (8 * area))
    expected = 1 - depth * math.exp(-(((0.1 - delta) / sy) ** 2) / 2 - (0.2 / sz) ** 2 / 2)
    farm, point = wfc.Farm([0], [0], constant_thrust()), [126 * x, 12.6, 90 + 25.2]
    assert wake.flow_at(farm, point, speed=1, yaw=20)[0, 0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("wake", [G.becker(), G.doekemeijer()], ids=["becker", "doekemeijer"])
def test_the_near_wake_has_a_flat_core_at_the_speed_of_momentum_theory(wake):
    farm = wfc.Farm([0], [0], constant_thrust())
    u = wake.changed(shear=0).flow_at(farm, [[60, 0, 90], [60, 20, 100], [60, 150, 90]], speed=1)
    np.testing.assert_allclose(u[0], [0.2**0.5, 0.2**0.5, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("superposition", "expected"),
    [
        ("squares", lambda a, b, u: 1 - math.hypot(a, b)),
        ("local-squares", lambda a, b, u: 1 - math.hypot(a, u * b)),
        ("local-sum", lambda a, b, u: 1 - a - u * b),
        ("product", lambda a, b, u: (1 - a) * (1 - b)),
    ],
)
def test_superposition(superposition, expected):
    wake = G(superposition=superposition, added_turbulence="none", rotor="disc", shear=0)
    farm = wfc.Farm.grid(3, 1, 5, constant_thrust())
    every, first, second = wake.solve(farm, online=[[1, 1, 1], [1, 0, 1], [0, 1, 1]]).speed / 8
    assert every[2] == pytest.approx(expected(1 - first[2], 1 - second[2], every[1]))


def test_rotor_averages_are_near_the_integral_over_the_disc():
    farm, wake = wfc.Farm([0, 882], [0, 50], constant_thrust()), G(shear=0)
    y, z = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-63, 63, 200)] * 2))
    points = np.column_stack([0 * y + 882, y + 50, z + 90])[np.hypot(y, z) < 63]
    exact = wake.flow_at(farm, points).mean()
    for rotor, tolerance in {"disc": 0.002, "blur": 0.01}.items():
        assert wake.changed(rotor=rotor).solve(farm).speed[0, 1] == pytest.approx(exact, tolerance)


@presets
def test_positive_yaw_helps_a_turbine_to_the_left(wake):
    power = wake.power(wfc.Farm([0, 630], [0, 63]), yaw=[[-20, 0], [0, 0], [20, 0]])[:, 1]
    assert power[0] < power[1] < power[2]


@presets
def test_extremes_give_power_between_zero_and_rated(wake):
    speeds = np.repeat([0, 2.9, 3, 23, 25, 26, 100], 4)
    yaw, turbulence = np.tile([0, 89.99, 95, -400], 7)[:, None], np.tile([0, 0.5], 14)
    rotors = wake.solve(wfc.Farm.grid(4, 1, 3), 270, speeds, turbulence, yaw)
    assert np.isfinite(rotors).all()
    assert ((rotors.power >= 0) & (rotors.power <= 5.001e6)).all()
    assert not rotors.power[2::4, 0].any()


@presets
@given(turn=st.floats(0, 360), order=st.permutations(range(12)))
def test_shuffling_moving_and_rotating_change_nothing(wake, turn, order):
    grid, yaw = wfc.Farm.grid(4, 3, (5, 2)), np.linspace(-20, 25, 12)
    turned = (grid.x + 1j * grid.y)[order] * np.exp(-1j * np.radians(turn)) + (5e5 + 6.1e6j)
    power = wake.power(wfc.Farm(turned.real, turned.imag), 270 + turn, yaw=yaw[order])
    np.testing.assert_allclose(power, wake.power(grid, yaw=yaw)[:, order], rtol=1e-6)


@presets
def test_an_outage_is_the_farm_without_that_turbine(wake):
    power = wake.power(ROW, yaw=[10, 20, 0], online=[1, 0, 1])[0]
    without = wake.power(wfc.Farm(ROW.x[::2], ROW.y[::2]), yaw=[10, 0])[0]
    np.testing.assert_allclose(power, [without[0], 0, without[1]], rtol=1e-12)
    assert not wake.power(ROW, online=False).any()


def test_derating_caps_the_power_and_weakens_the_wake():
    rotors = G().solve(ROW, power_setpoint=[[np.inf] * 3, [1e6, 9e6, 9e6]])
    expected = ROW.turbines[0].thrust_coefficient(rotors.speed[1, 0], 1e6)
    assert rotors.thrust_coefficient[1, 0] == pytest.approx(expected)
    assert rotors.power[1, 0] == 1e6
    assert rotors.power[1, 1] > rotors.power[0, 1]


def test_threads_change_nothing():
    farm, directions = wfc.Farm.grid(8, 8), np.arange(360)
    limit_threads(1)
    alone = G().power(farm, directions)
    limit_threads(2)
    together = pickle.loads(pickle.dumps(G())).power(farm, directions)
    limit_threads(None)
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"direction": [270, np.nan, 272]}, "direction .* row 1"),
        ({"turbulence": 6}, "0.06 for 6 %"),
        ({"speed": -1}, "speed"),
        ({"yaw": [0, 0]}, "3 turbines"),
        ({"yaw": [0, np.inf, 0]}, "yaw"),
        ({"direction": [1, 2], "speed": [7, 8, 9]}, "2 conditions"),
        ({"online": [1, np.nan, 1]}, "online"),
        ({"speed": "fast"}, "numbers"),
    ],
)
def test_bad_conditions_are_named(arguments, message):
    with pytest.raises(wfc.DataError, match=message):
        G().power(ROW, **arguments)


def test_bad_models_are_named():
    with pytest.raises(wfc.DesignError, match="Did you mean 'product'"):
        G(superposition="prod")
    with pytest.raises(wfc.DesignError, match="ka must be zero or more"):
        G(ka=-1)
    with pytest.raises(wfc.DesignError, match="Did you mean 'alpha'"):
        G().changed(alfa=1)


def test_annual_energy_is_that_of_floris():
    farm = random_farm(np.random.default_rng(1))
    rose = wfc.WindRose.weibull(np.arange(0, 360, 30), 10, 2.2, np.arange(1, 13))
    peer = floris_model(farm, *np.maximum(list(rose.conditions.values()), 1e-3), curl=False)
    peer.run()
    energy = wfc.annual_energy(farm, G(), rose)
    assert energy.total == pytest.approx(peer.get_farm_AEP(rose.frequency.ravel()), rel=1e-4)
    assert 0 < energy.wake_loss < 0.3
    assert wfc.annual_energy(wfc.Farm([0], [0]), G(), rose).wake_loss == pytest.approx(0, abs=1e-12)
    assert rose.frequency.sum(axis=0) @ rose.speeds == pytest.approx(
        10 * math.gamma(1 + 1 / 2.2), 1e-3
    )
    assert len(energy.plot().patches) == 24


def test_pictures_show_the_wake_on_the_right():
    ax = G().plot_cross_plane(ROW, 600, yaw=[25, 0, 0])
    mesh = ax.collections[0]
    at_hub = np.abs(mesh.get_coordinates()[:, 0, 1] - 90).argmin()
    assert mesh.get_coordinates()[at_hub, mesh.get_array()[at_hub].argmin(), 0] < -30
    assert ax.xaxis_inverted()
    assert len(G().plot_flow(ROW, direction=260).lines) == 3


@presets
def test_the_steady_plant_settles_on_the_model(wake):
    wind, limit = wfc.Wind(9, 272, 0.07), [1.5e6, 9e6, 9e6]
    commands = [
        wfc.Source("heading_setpoint", [260, 280, 272]),
        wfc.Source("power_setpoint", limit),
    ]
    loop = wfc.Diagram([*commands, wfc.SteadyFarm(ROW, wind, wake=wake)])
    power = wfc.simulate(loop, 90)["power"].values
    expected = wake.power(ROW, 272, 9, 0.07, [12, -8, 0], power_setpoint=limit)[0]
    np.testing.assert_allclose(power[-1], expected, rtol=1e-6)
    assert abs(power[5, 1] / expected[1] - 1) > 0.01

    gain = loop.linearize(at=90).system["power[1]", "heading_setpoint[0]"].dcgain()
    up, down = wake.power(ROW, 272, 9, 0.07, [[11, -8, 0], [13, -8, 0]], power_setpoint=limit)[:, 1]
    assert gain == pytest.approx((up - down) / 2, rel=0.03)
