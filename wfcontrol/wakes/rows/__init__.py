"""The one-dimensional wake model of Shapiro et al. (2017)."""
