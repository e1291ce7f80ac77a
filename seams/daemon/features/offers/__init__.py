"""The units' offers, which a market's dispatch is made from."""
