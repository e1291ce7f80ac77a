"""Reads PSS/E models. A RAW or RAWX file first becomes named tables, and those become a Network."""
