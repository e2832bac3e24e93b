"""How a turbine answers the wind and its set-points: one file for each model."""
