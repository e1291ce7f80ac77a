"""Takes ratings for periods of time, and says which of them governs."""
