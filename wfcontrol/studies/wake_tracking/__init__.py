"""A lidar and an H-infinity controller hold a wake in a crosswind, after Raach et al. (2018)."""
