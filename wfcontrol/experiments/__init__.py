"""Running, storing, comparing, sweeping and tuning studies."""
