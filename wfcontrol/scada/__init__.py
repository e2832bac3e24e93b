"""From measured data to offsets, a fitted wake, a yaw table and an uplift."""
