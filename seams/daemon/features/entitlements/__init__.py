"""Firm flow limits and entitlements, and the studies that decide who coordinates on a flowgate."""
