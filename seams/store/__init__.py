"""The database: opening it, its migrations, and the tables that every feature shares."""
