"""Settlement runs, statements, corrections and disputes. `seams.settlement` has the sums."""
