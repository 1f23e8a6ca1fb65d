"""Short work that a form asks of the workers: its rough figures, and a MERIT search."""
