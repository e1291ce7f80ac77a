"""Plays a period in closed loop: each interval's dispatch becomes the next one's telemetry."""
