"""Importing adverse events, dose changes, measurements and follow-up dates from tables."""
