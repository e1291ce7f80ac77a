"""Forecasts every flowgate for the next 24 hours, so that congestion is seen before it comes."""
