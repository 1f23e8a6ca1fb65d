"""What the rules say with no trial running: the calculator, the look-ahead and cautions."""
