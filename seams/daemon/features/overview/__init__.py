"""Gathers from the other features what the console's pages show."""
