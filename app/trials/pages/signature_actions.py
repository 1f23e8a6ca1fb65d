"""Asking for several signatures, and adding to or withdrawing an act that waits for them."""

from app.trials import commands
from app.trials.pages.as_of import motion_inputs
from app.trials.pages.inputs import Input, reason
from app.trials.pages.offers import Action, Scene

_FEWER = "Asking for fewer takes as many signatures as are asked for now."


def _has_not_signed(scene: Scene) -> bool:
    motion, user_id = scene.trial.motion, scene.view.caller.actor.user_id
    return motion is not None and all(each.actor.user_id != user_id for each in motion.signatures)


def _rule_inputs(scene: Scene) -> list[Input]:
    needed = scene.trial.signatures_needed
    hint = f"Each from another investigator. {_FEWER if needed > 1 else ''}".strip()
    return [Input("count", "signatures", "Signatures on a decision", hint, initial=needed)]


COUNTERSIGN = Action(
    path="/committee/countersign",
    title="Add your signature",
    summary="You sign it just as it was first signed. The last signature puts it in force.",
    act="countersign",
    command=commands.countersign,
    inputs=lambda scene: [
        *motion_inputs(scene.trial),
        reason("Anything that you add to the first signer’s.", optional=True),
    ],
    applies=_has_not_signed,
    button="Countersign",
    done="That was the last signature, and what you signed is now in force.",
    home="/committee",
    offers_meeting=False,
)
WITHDRAW_MOTION = Action(
    path="/committee/withdraw",
    title="Withdraw what waits",
    summary="Its signatures lapse, and the trial stays as it is.",
    act="withdraw_motion",
    command=commands.withdraw_motion,
    button="Withdraw it",
    done="It is withdrawn, and its signatures no longer count.",
    home="/committee",
    shared=False,
)
SET_SIGNATURES = Action(
    path="/signatures",
    title="Change the number of signatures",
    summary="How many investigators sign the next dose, the arms, the OBD and an amendment.",
    act="set_signatures",
    command=commands.set_signatures,
    inputs=_rule_inputs,
    button="Sign the change",
    done="The number of signatures has changed.",
    home="/members",
)
