"""e-Tags from submission to their end, with buy-through in a folder of its own."""
