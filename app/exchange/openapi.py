"""What the routes of import and export share."""

from typing import Annotated

from fastapi import Path

TrialCode = Annotated[str, Path(description="The trial's code", examples=["SYN-101"])]
