"""The manual inside the application: the README and docs/, as they were shipped."""
