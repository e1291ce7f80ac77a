"""Seams coordinates congestion where power markets meet."""

__all__: list[str] = []
