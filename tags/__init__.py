"""e-Tags: profiles, lifecycle, contract paths and buy-through."""
