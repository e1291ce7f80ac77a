"""Reads and writes the study files of PSS/E and TARA: `.sub`, `.mon` and `.con`."""
