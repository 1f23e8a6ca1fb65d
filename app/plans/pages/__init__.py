"""The pages of plans and their runs."""
