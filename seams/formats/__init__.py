"""Readers and writers for every kind of file that users send or receive."""
