"""Settlement of buy-through, M2M, PARs and trading, with statements and reconciliation."""
