"""Estimates the grid's AC state from its readings, where the configuration switches that on."""
