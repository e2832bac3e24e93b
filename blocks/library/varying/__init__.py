"""Blocks for plants whose gain and delay vary: bounds on them, schedules and a predictor."""
