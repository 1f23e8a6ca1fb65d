"""The MERIT helper: the least arm size that meets a goal, on the design form and over REST."""
