"""AC contingency analysis: sixteen outages at a time, on the base case's one factorisation."""
