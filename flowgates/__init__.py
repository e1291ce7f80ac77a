"""The grid: network model, topology and flowgate definitions."""
