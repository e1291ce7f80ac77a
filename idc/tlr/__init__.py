"""Transmission loading relief: orders, the limits that they set, and how they are planned."""
