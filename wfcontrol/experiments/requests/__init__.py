"""From the options of a run, on the command line or in a file, to a study that is ready."""
