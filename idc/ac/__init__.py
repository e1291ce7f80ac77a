"""AC calculations. They say what is true of a grid; impacts and bills stay on DC factors."""
