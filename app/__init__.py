"""BARD: plan and run dose-optimization trials."""

import sys

from app.moved import Forwarder

__version__ = "0.2.0"

# First, so that a file left behind by an earlier release is never loaded.
sys.meta_path.insert(0, Forwarder())
