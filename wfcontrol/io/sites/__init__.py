"""Farms, turbines and wind roses in the formats of other tools."""
