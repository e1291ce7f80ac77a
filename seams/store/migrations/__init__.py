"""One migration for each stored format. Alembic runs the files in `versions`."""
