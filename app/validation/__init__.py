"""Known answers, run on the user's own installation."""
