"""Linear model predictive control: goals, prediction, the cvxpy problem and the block."""
