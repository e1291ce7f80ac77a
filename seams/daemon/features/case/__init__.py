"""Puts topology, ratings and state together into a case, with the PARs that are regulating."""
