"""The reader that every table goes through, and the writers for results.

A reader for one kind of table declares a `Layout`, opens a `Table` with it, and reads values
from each `Row`. Tables of millions of rows are read a `Block` at a time instead.
"""
