"""Money: buy-through charges and M2M payments."""
