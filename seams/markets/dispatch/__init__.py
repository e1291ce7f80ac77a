"""One market's security-constrained economic dispatch (SCED), its offers and its prices."""
