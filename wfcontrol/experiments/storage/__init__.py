"""Results on disk, with what made them."""
