"""Tells operators and their monitoring what each interval found."""
