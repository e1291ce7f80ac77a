"""The state of the grid: readings as they arrive, forecasts, and the taps that PARs have moved."""
