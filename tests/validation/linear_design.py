"""Hundreds of awkward plants for each routine that makes a model, a filter or a controller."""

import sys

from blocks import DesignError
from tests.blocks.analysis import test_reduction as reduction
from tests.blocks.design import test_lqr_awkward as lqr
from tests.blocks.design import test_mixsyn_awkward as mixsyn
from tests.blocks.library import test_kalman_awkward as kalman
from tests.blocks.linear import test_sampling as sampling

TRIALS = {
    "dead time": sampling.test_a_dead_time_is_exact_between_samples,
    "resample, known plant": sampling.test_a_resampled_plant_is_the_plant_sampled_anew,
    "resample, any model": sampling.test_any_model_keeps_its_step_response_or_is_refused,
    "reduce": reduction.test_a_reduction_holds_its_bound_and_ignores_units_basis_and_order,
    "reduce, steady gain": reduction.test_the_steady_gain_is_matched,
    "Kalman filter": kalman.test_it_is_the_textbook_filter_in_any_units_basis_and_order,
    "LQR": lqr.test_the_move_is_the_textbooks_in_any_units_basis_and_order,
    "LQG": lqr.test_the_lqg_loop_has_the_poles_of_regulator_and_filter_and_no_offset,
    "mixsyn": mixsyn.test_a_well_posed_problem_is_solved_alike_in_any_units_basis_and_order,
}


def run(name, problems):
    """Prints the seeds that are refused or wrong, and returns the wrong ones."""
    refused, wrong = [], []
    for seed in range(problems):
        try:
            TRIALS[name](seed)
        except DesignError:
            refused.append(seed)
        except AssertionError:
            wrong.append(seed)
    right = problems - len(refused) - len(wrong)
    print(f"{name}: {right} of {problems} right; refused {refused}; wrong {wrong}", flush=True)
    return wrong


if __name__ == "__main__":
    faults = [run(name, 100 if name == "mixsyn" else 200) for name in TRIALS]
    sys.exit(any(faults))
