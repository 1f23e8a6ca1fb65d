"""A trial's state, put to the engine: the next dose, warnings, hindsight and verification."""
