"""The two criteria that an OBD must meet, under each way of judging the arms."""

from app.engine.design import Design
from app.reports.document import Paragraph
from app.reports.protocol.boundaries import method_name
from app.reports.words import exact, exact_percent


def counts_dlts(design: Design) -> bool:
    return method_name(design) in ("MERIT", "BOP2-TE")


def toxicity_words(design: Design) -> str:
    selection = design.selection
    return _chance("DLT rate above", selection.toxicity_limit, selection.toxicity_prior)


def inactivity_words(design: Design) -> str:
    selection = design.selection
    return _chance("response rate under", selection.response_floor, selection.response_prior)


def _chance(subject: str, rate: float, prior: tuple[float, float]) -> str:
    beta = f"Beta({exact(prior[0])},\u00a0{exact(prior[1])})"
    return f"the posterior probability of a {subject} {exact_percent(rate)}, from a {beta} prior,"


def criteria(design: Design) -> list[Paragraph]:
    name, cutoff = method_name(design), exact_percent(design.selection.response_cutoff)
    activity = f"An arm passes if {inactivity_words(design)} is no more than {cutoff}."
    if name:
        activity = f"The arm passes {_final_test(name)} of its responses, described below."
    return [Paragraph(_safety(design), lead="Safety."), Paragraph(activity, lead="Activity.")]


def _final_test(name: str) -> str:
    return "MERIT’s test" if name == "MERIT" else f"the final {name} test"


def _safety(design: Design) -> str:
    selection, name = design.selection, method_name(design)
    cutoff = exact_percent(selection.toxicity_cutoff)
    if counts_dlts(design):
        text = f"The arm passes {_final_test(name)} of its DLTs, described below"
        text += ", and no lower arm has failed it." if name == "BOP2-TE" else "."
        own = f"on its own results, {toxicity_words(design)} exceeds {cutoff}"
        if selection.safe_alone:
            over = (
                " An arm whose own DLTs are over MERIT’s boundary fails whatever the pooling, "
                "though that alone does not rule out the arms above it."
            ) * (name == "MERIT")
            return f"{text}{over} An open arm also fails, with all those above it, if, {own}."
        return f"{text} An OBD is reported with a warning if, {own}."
    smoothing = (
        "It must do so both on its own results and after the arms’ probabilities have been "
        "smoothed by isotonic regression, under which none falls as the dose rises."
        if selection.safe_alone
        else "The arms’ probabilities are first smoothed by isotonic regression, so that a higher "
        "dose never appears safer than a lower one. An OBD that would fail on its own results is "
        "reported with a warning to that effect."
    )
    return f"An arm passes if {toxicity_words(design)} is no more than {cutoff}. {smoothing}"
