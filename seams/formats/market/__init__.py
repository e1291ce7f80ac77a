"""Tables that markets and traders send: offers, entitlements, bids and positions."""
