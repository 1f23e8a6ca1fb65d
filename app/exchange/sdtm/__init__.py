"""An SDTM delivery: DM, EX, RS and AE, read together as patients and their evidence."""
