"""Saved plans, their runs and the jobs that simulate them."""
