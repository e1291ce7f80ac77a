"""Market-to-market (M2M) coordination: entitlements, events and the two protocols."""
