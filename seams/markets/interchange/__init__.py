"""Scheduling power between markets, and the prices at which it settles."""
