"""What an investigator may sign about a decision that has been taken."""

from app.trials import commands
from app.trials.pages.inputs import Values, reason
from app.trials.pages.offers import Action, Scene


def _about(scene: Scene, values: Values) -> Values:
    assert scene.decision is not None
    return values | {"decision": scene.decision.event.sequence}


REVIEWS = (
    Action(
        path="/confirm",
        title="Confirm the decision",
        summary="Only if the committee did decide to skip a level. Its dose then counts as tried, "
        "and the trial can go on from it.",
        act="confirm_decision",
        command=commands.confirm_decision,
        inputs=lambda scene: [reason("Such as the minutes that record it.")],
        shape=_about,
        applies=lambda scene: scene.decision and scene.decision.unconfirmed,
        button="Sign and confirm",
        done="The decision is confirmed.",
    ),
    Action(
        path="/acknowledge",
        title="Acknowledge the flag",
        summary="The flag stays on this decision, and the trial stops warning of it. "
        "No dose changes.",
        act="acknowledge_flag",
        command=commands.acknowledge_flag,
        inputs=lambda scene: [reason("What the committee concluded.")],
        shape=_about,
        applies=lambda s: s.decision and s.decision.flag and not s.decision.acknowledged,
        button="Sign and acknowledge",
        done="The flag is acknowledged.",
    ),
)
