"""Solved cases from a state estimator, by HTTP or from a watched folder."""
