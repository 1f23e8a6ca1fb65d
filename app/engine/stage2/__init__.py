"""Stage 2: randomization, monitoring and the choice of the OBD."""
