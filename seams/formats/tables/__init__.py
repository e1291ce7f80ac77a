"""One tolerant reader for every table, and the writers."""
