"""Writers for statements, and readers for the tables that are settled without a daemon."""
