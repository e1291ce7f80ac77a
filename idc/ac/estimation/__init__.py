"""State estimation by weighted least squares, with the model as a weak prior."""
