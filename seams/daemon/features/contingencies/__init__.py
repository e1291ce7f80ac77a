"""Runs AC contingency analysis without pause, beside the cycle."""
