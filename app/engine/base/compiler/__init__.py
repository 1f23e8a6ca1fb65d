"""What makes numba quick to compile the simulator. No rule is here, and no live trial runs it."""
