"""Running wired blocks: their order, the engine, stepping, recording and the run."""
