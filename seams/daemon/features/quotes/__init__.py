"""Tells a trader what a tag would load and cost, before it is sent."""
