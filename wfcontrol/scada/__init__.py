"""From measured data to a fitted wake."""
