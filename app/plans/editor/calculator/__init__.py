"""The calculator: the next dose, the MTD and the OBD from counts, with nothing stored."""
