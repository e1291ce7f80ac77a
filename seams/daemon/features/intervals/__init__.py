"""The results of the intervals that have run: how they are stored, and who may read what."""
