"""Which samples of SCADA can be used, and where each turbine has its north."""
