"""Market-to-market (M2M) events from request to close, and MW approved a day ahead."""
