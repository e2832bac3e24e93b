"""A farm sells regulation at a small derate, after Shapiro et al. (2017)."""
