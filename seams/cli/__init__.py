"""The `seams` command line.

Each command imports its heavy dependencies inside its function, so that `--help` starts quickly.
"""
