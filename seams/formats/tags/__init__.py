"""e-Tags, as XML and as tables."""
