"""Many runs of a study: comparisons, sweeps and tuning."""
