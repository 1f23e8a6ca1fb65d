"""Numbers, counts and words that every part of the engine shares."""
