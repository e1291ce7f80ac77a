"""Statements, and the tables from which settlement is worked out without a daemon."""
