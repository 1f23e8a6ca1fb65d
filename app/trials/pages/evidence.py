"""The page of evidence by dose, and the form that names what the trial measures."""

from fastapi import APIRouter

from app.trials.reports.evidence import shown_evidence
from app.web.templating import environment

router = APIRouter()
environment.globals["shown_evidence"] = shown_evidence
