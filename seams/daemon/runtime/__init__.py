"""What every feature runs on: the unit of work, inputs, caches, access, logs and metrics."""
