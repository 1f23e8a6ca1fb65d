"""The design as frozen values, and the dosing rules: counts in, a decision and its reasons out."""
