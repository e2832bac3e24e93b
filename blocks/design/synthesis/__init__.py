"""Controllers computed from a linear model: LQR, LQG and H-infinity."""
