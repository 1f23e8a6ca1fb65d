"""BARD: plan and run dose-optimization trials."""

__version__ = "0.1.0"
