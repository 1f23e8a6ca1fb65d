"""Whole trials in calendar time, dosed by the engine."""
