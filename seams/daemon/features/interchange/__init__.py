"""Scheduled interchange: bids, clearing, checkout, proxy prices, and positions."""
