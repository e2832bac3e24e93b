"""What lies between a farm and its controller: instruments, compasses and delays."""
