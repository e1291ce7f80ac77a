"""Money: buy-through, M2M and PAR settlement, statements and reconciliation."""
