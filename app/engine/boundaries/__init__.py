"""Boundaries that hold an arm's chance of passing in error under a limit."""
