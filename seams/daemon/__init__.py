"""The daemon: takes inputs, runs the cycle on schedule and answers over HTTP."""
