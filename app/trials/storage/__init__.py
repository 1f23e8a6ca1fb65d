"""Trials in PostgreSQL."""
