"""One SQLite file of batteries, their experiments, samples and faults."""
