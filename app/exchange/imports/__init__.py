"""Patients and results from a file: map the columns, preview, commit all or nothing."""
