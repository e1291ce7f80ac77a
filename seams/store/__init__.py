"""The database: inputs as they came, and each interval's results."""
