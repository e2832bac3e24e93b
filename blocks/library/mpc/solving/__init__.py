"""Solving the problem that cvxpy poses, sample after sample, and checking each answer."""
