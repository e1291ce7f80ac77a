"""Tables about the grid: flowgates, outages, phase shifters and telemetry."""
