"""The commands of the command line, whose heavy imports wait until one needs them."""
