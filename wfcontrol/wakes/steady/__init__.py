"""What follows from a steady wake model: annual energy and the best yaw angles."""
