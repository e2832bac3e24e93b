"""Economic MPC for wake steering (Becker et al. 2025, section 2.3)."""
