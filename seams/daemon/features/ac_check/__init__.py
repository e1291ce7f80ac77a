"""Checks in AC what an outage or a TLR would do."""
