"""Loop flow between BAs and round rings, and advice on the phase shifters that control it."""
