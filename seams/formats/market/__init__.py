"""Readers for the tables that markets and traders send, such as offers, bids and entitlements."""
