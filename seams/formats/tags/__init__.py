"""Readers for e-Tags, as XML messages and as tables."""
