"""The calculator over REST."""

from typing import Annotated, Any

from fastapi import Body

from app.accounts.dependencies import Bearer
from app.engine.advice.calculator import Answer, Question, answer
from app.errors import Invalid
from app.web.problems import problem_responses
from app.web.routing import Router

router = Router(tags=["Calculator"])

_DOSES = [10, 20, 50, 100, 200]
_BOIN_ESCALATION = {"rule": {"method": "boin", "target": 0.25}}
_BOIN = {"doses": _DOSES, "escalation": _BOIN_ESCALATION}
EXAMPLES: dict[str, dict[str, Any]] = {
    "next_dose": {
        "summary": "BOIN, after 2 DLTs in 6 at level 3",
        "value": {
            "design": _BOIN,
            "current_level": 3,
            "evaluated": [3, 3, 6, 0, 0],
            "dlts": [0, 0, 2, 0, 0],
        },
    },
    "model": {
        "summary": "BLRM, after 2 DLTs in 3 at level 3",
        "value": {
            "design": {
                "doses": _DOSES,
                "escalation": {"rule": {"method": "blrm", "reference_dose": 50}},
            },
            "current_level": 3,
            "evaluated": [3, 6, 3, 0, 0],
            "dlts": [0, 0, 2, 0, 0],
        },
    },
    "pending": {
        "summary": "TITE-BOIN, with two of three patients still in their DLT window",
        "value": {
            "design": {**_BOIN, "escalation": {**_BOIN_ESCALATION, "pending": {}}},
            "current_level": 2,
            "evaluated": [3, 1, 0, 0, 0],
            "dlts": [0, 0, 0, 0, 0],
            "pending_days": [[], [21, 9], [], [], []],
        },
    },
    "best_dose": {
        "summary": "BOIN12, which reads responses too",
        "value": {
            "design": {
                "doses": _DOSES,
                "escalation": {"rule": {"method": "boin12", "target": 0.35}},
            },
            "current_level": 3,
            "evaluated": [3, 6, 3, 0, 0],
            "dlts": [0, 1, 1, 0, 0],
            "responses": [0, 4, 1, 0, 0],
            "both": [0, 1, 0, 0, 0],
        },
    },
    "obd": {
        "summary": "The OBD, at the end of stage 2",
        "value": {
            "design": {**_BOIN, "randomization": {}},
            "current_level": 3,
            "evaluated": [3, 20, 20, 3, 0],
            "dlts": [0, 2, 5, 2, 0],
            "responses": [0, 7, 8, 1, 0],
            "both": [0, 1, 2, 1, 0],
            "arm_levels": [2, 3],
        },
    },
}
# The replies shown are the engine's own, so they cannot go out of date.
_REPLIES = {
    name: {**example, "value": answer(Question(**example["value"])).model_dump(mode="json")}
    for name, example in EXAMPLES.items()
}


@router.post(
    "/calculator",
    summary="Calculate the next dose, the MTD and the OBD",
    responses={
        200: {"content": {"application/json": {"examples": _REPLIES}}},
        **problem_responses(Invalid.field("dlts.2", "is more than the 6 evaluated at that level")),
    },
)
def calculate(_: Bearer, question: Annotated[Question, Body(openapi_examples=EXAMPLES)]) -> Answer:
    """From a design and the counts at each level. Nothing is stored."""
    return answer(question)
