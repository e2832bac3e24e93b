"""Wake steering on a steady model that adapts, after Doekemeijer et al. (2020)."""
