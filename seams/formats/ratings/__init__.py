"""Readers of ratings over time: Seams's own table, and TROLIE's snapshots."""
