"""The effect of an outage that has not happened."""
