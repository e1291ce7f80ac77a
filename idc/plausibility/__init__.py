"""Finds readings that cannot be right. docs/measurements.md states each rule."""
