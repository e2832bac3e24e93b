"""What commit 5985bfc offered and stored, which every later version must keep."""
