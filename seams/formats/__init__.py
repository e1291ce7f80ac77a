"""Every reader and writer of a user's file."""
