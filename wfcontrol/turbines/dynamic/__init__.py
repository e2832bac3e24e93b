"""`DynamicTurbine`: its parameters, its tuning, and its compiled equations."""
