"""Searches for the free numbers of a controller whose structure is given."""
