"""Other people's simulators, as plants or as clients of a controller."""
