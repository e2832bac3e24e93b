"""The random trials of margins and of synthesis at their full length, and one very long delay."""

from tests.blocks.analysis import test_margins
from tests.blocks.design import test_synthesis

if __name__ == "__main__":
    test_margins.test_the_gain_margin_of_a_delayed_loop_is_where_simulation_turns_unstable(200)
    print("200 delayed loops decay at 0.99 of their gain margin, and grow at 1.01")
    test_margins.test_a_delayed_integrator_has_its_closed_form_margins(1000)
    print("a delay of 1000 samples has its closed-form margins to 1e-6")
    test_synthesis.test_a_random_problem_holds_its_gamma_or_is_refused(200)
    print("of 200 problems, every returned controller holds its gamma")
