"""The parts of the migration to format 0002.

They read the stored JSON directly and use none of the daemon's types, so that a later change to
those types cannot alter what this migration does.
"""
