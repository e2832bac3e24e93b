"""What two or more of the built-in studies have in common."""
