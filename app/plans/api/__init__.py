"""The REST routes of plans and their runs."""
