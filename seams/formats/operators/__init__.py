"""Readers for the files that MISO, PJM, NYISO, IESO and SPP publish."""
