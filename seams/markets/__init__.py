"""Dispatch, prices and market-to-market (M2M) coordination."""
