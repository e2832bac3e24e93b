"""Economic MPC against look-up tables in a turning wind, after Becker et al. (2025)."""
