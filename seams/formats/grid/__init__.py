"""Readers for flowgates, outages, PARs and telemetry, and the loop flow chart."""
