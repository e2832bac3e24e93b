"""a step of plant, predictor and estimator against the wake pairs, from 80 to 800 turbines"""

import numpy as np

import wfcontrol as wfc
from tests.benchmarks.timing import timed


def plant_cost(farm, wind, make=wfc.TurbulentFarm):
    plant = make(farm, wind)
    pairs = len(plant.initial_state(np.random.default_rng(0)).flow.trail.pairs)
    stepper = wfc.Diagram([plant]).start(record=False)
    return pairs, timed(lambda: [stepper.step() for _ in range(50)])[0] / 50


def field_cost(farm, wind):
    return plant_cost(farm, wind, wfc.TurbulentFarm.field)


def predictor_cost(farm, wind):
    """A new linearisation, and a forecast of ten steps."""
    model = wfc.FlowPredictor(farm, wind)

    def forecast():
        linear = model.about(model.wind_speed + 0.1, 0.7 * model.power).linear_model
        x = linear.x0
        for _ in range(10):
            x = linear.next_state(x, linear.u0)

    return len(model.registers.pairs), timed(forecast, 5)[0]


def estimator_cost(farm, wind):
    """With a new linearisation at every step, which is the worst case."""
    model = wfc.FlowPredictor(farm, wind)
    estimator = wfc.FlowEstimator(model, update_limit=0, measurement_dt=30)
    stepper, rng = estimator.start(record=False), np.random.default_rng(0)

    def step():
        speed = model.wind_speed + 0.1 * rng.standard_normal(len(farm))
        direction = np.full(len(farm), wind.direction)
        return stepper.step(wind_speed=speed, power=model.power, wind_direction=direction)

    return len(model.registers.pairs), timed(step, 5)[0]


def main(costs=(plant_cost, field_cost, predictor_cost, estimator_cost)):
    for cost in costs:
        name = cost.__name__.removesuffix("_cost")
        for direction in (270, 281):
            wind = wfc.Wind(8, direction)
            base_pairs, base_time = cost(wfc.Farm.grid(10, 8), wind)
            print(
                f"  {name}, {direction} deg, 10 x 8: {base_pairs} pairs, {base_time * 1e3:.3g} ms"
            )
            for rows, columns in [(10, 80), (25, 32)]:
                pairs, time = cost(wfc.Farm.grid(rows, columns), wind)
                print(
                    f"    {rows} x {columns}: {pairs / base_pairs:.1f} times the pairs, "
                    f"{time / base_time:.1f} times the cost"
                )
