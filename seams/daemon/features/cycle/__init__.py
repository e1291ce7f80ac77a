"""Runs the cycle on what is stored: for the present, for a time ahead, and again for the past."""
