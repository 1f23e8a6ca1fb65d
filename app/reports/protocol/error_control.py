"""MERIT, BOP2 and BOP2-TE: their hypotheses, their tests, and the errors that they state."""

from app.engine.advice.limits import count_limits, merit_figures
from app.engine.base.reasons import counted, percent
from app.engine.boundaries.bop2 import Bop2Design
from app.engine.boundaries.hypotheses import Hypotheses
from app.engine.design import Design
from app.engine.design.selection import Merit
from app.engine.design.stage2 import Monitoring, Randomization
from app.reports.document import Block, Heading, Paragraph, Table
from app.reports.protocol import literature
from app.reports.protocol.arm_totals import least_per_arm
from app.reports.protocol.boundaries import method_name
from app.reports.words import exact, exact_percent, listed


def error_control_section(
    design: Design, stage2: Randomization, cite: literature.Citations
) -> list[Block]:
    if design.selection.merit:
        blocks = _merit(design, stage2, design.selection.merit, cite)
    elif stage2.monitoring and (tuned := stage2.bop2):
        blocks = _bop2(design, stage2.monitoring, tuned, cite)
    else:
        return []
    if stricter := _stricter_words(design, stage2):
        blocks.append(Paragraph(stricter, lead="The DLT boundary that applies."))
    heading = Heading(f"Error control by {method_name(design)}", 2)
    return [heading, *blocks, Paragraph(_caveat(design, stage2), lead="Limits of these figures.")]


def size_words(design: Design, stage2: Randomization) -> str:
    """What the method says of the size of an arm; empty without one."""
    size, name = counted(stage2.patients_per_arm, "patient"), method_name(design)
    if merit := merit_figures(design):
        errors = f"a type I error of {percent(merit.error)}"
        opening, power = f"With {size} in each of {stage2.arms} arms", merit.power_any
    elif tuned := stage2.bop2:
        errors = f"a chance of {percent(tuned.error_inactive)} of passing an inactive dose"
        if tuned.error_toxic is not None:
            errors += f", one of {percent(tuned.error_toxic)} of passing a toxic dose,"
        opening, power = f"With {size} in an arm", tuned.power
    else:
        return ""
    return (
        f"{opening}, the {name} boundaries have, nominally, {errors} and a power of "
        f"{percent(power)} (see “Error control by {name}”)."
    ) + " That power is too high, as a stricter limit on DLTs also applies." * bool(
        _stricter_words(design, stage2)
    )


def _stricter_words(design: Design, stage2: Randomization) -> str:
    """Empty unless the cutoff on an arm's own results allows fewer DLTs than the method does."""
    size, name = least_per_arm(stage2), method_name(design)
    without = design.selection.model_copy(update={"safe_alone": False})
    allowed = count_limits(design.model_copy(update={"selection": without}), size).most_dlts
    most = count_limits(design, size).most_dlts
    if most >= allowed:
        return ""
    own = f"at most {most}" if most >= 0 else "no arm to pass"
    return (
        f"In an arm of {size}, {name} allows at most {counted(allowed, 'DLT')}, but the safety "
        f"cutoff on the arm’s own results allows {own}. The stricter limit applies, and is the "
        f"one under “Boundaries in counts”. {name}’s nominal figures leave it out, so the power "
        "that they state is too high."
    )


def _hypotheses(rates: Hypotheses, *, toxicity: bool = True) -> str:
    text = (
        f"A response rate of {exact_percent(rates.response_null)} is regarded as unacceptable "
        f"(inactive), and one of {exact_percent(rates.response_target)} as acceptable."
    )
    return text + toxicity * (
        f" A DLT rate of {exact_percent(rates.toxicity_null)} is regarded as unacceptable (toxic), "
        f"and one of {exact_percent(rates.toxicity_target)} as acceptable."
    )


def _merit(
    design: Design, stage2: Randomization, counts: Merit, cite: literature.Citations
) -> list[Block]:
    figures, size = merit_figures(design), stage2.patients_per_arm
    assert figures is not None
    one_good = "Least chance, where one arm alone is acceptable, that"
    table = Table(
        f"MERIT’s nominal error and power, with {stage2.arms} arms of {size}",
        ["Figure", "Meaning", "Value"],
        [
            [
                "Type I error",
                "Greatest chance that any arm passes, where each is toxic or inactive",
                percent(figures.error),
            ],
            ["Power I", f"{one_good} it passes and no other does", percent(figures.power_only)],
            ["Power II", f"{one_good} it passes", percent(figures.power_any)],
        ],
        "Computed exactly, over the cases in which neither rate falls as the dose rises. A "
        "patient’s underlying tendencies to a DLT and to a response are taken to have a "
        f"correlation of {exact(counts.correlation)}.",
        figures=(2,),
    )
    never_none = "; that for responses never falls under 1" * bool(counts.fewest_responses)
    return [
        Paragraph(
            [
                f"The arms are judged by the MERIT design {cite(literature.MERIT)}. "
                f"{_hypotheses(stage2.hypotheses)} In an arm of {size}, the boundaries are at most "
                f"{counted(counts.most_dlts, 'DLT')} and at least "
                f"{counted(counts.fewest_responses, 'response')}. ",
                table,
                " gives their error and power.",
            ]
        ),
        table,
        Paragraph(
            "Each arm’s boundaries are subtracted from its counts, and the differences are "
            "smoothed across the arms by isotonic regression, so that none falls as the dose "
            "rises. An arm passes on safety if its smoothed difference in DLTs is at most 0, and "
            "on activity if that in responses is at least 0. This assumes that a higher dose is "
            "no less active, and an arm can pass or fail because of its neighbours. An arm that is "
            "closed, or that has no DLT result or no response result, is left out and cannot pass."
            + " Pooling never saves an arm whose own DLTs are over its boundary."
            * design.selection.safe_alone,
            lead="Pooling.",
        ),
        Paragraph(
            f"For an arm with m results of one kind, that boundary is multiplied by m / {size} and "
            f"rounded, with halves going up{never_none}.",
            lead="Arms of another size.",
        ),
    ]


def _bop2(
    design: Design, monitoring: Monitoring, tuned: Bop2Design, cite: literature.Citations
) -> list[Block]:
    rates, size, both = tuned.hypotheses, tuned.sizes[-1], tuned.lambda_dlt is not None
    works = [literature.MONITORING, *[literature.BOP2_TE] * both]

    def test(subject: str, null: float, weight: str) -> str:
        return (
            f"the posterior probability of a {subject} {exact_percent(null)}, from a "
            f"Beta({exact(null)},\u00a0{exact(1 - null)}) prior, exceeds {weight}"
        )

    weight = f"{exact(tuned.lambda_response)}·t^γ"
    tests = f"It passes on activity if {test('response rate above', rates.response_null, weight)}."
    if tuned.lambda_dlt is not None:
        weight = f"{exact(tuned.lambda_dlt)}·t^(γ/3)"
        tests += f" It passes on safety if {test('DLT rate under', rates.toxicity_null, weight)}."
    cases = [
        (f"Inactive{', with an acceptable DLT rate' * both}", tuned.error_inactive),
        ("Toxic, with an acceptable response rate", tuned.error_toxic),
        ("Both toxic and inactive", tuned.error_both),
    ]
    rows = [
        [case, percent(error), exact_percent(limit)]
        for (case, error), limit in zip(cases, monitoring.limits, strict=True)
        if error is not None
    ]
    table = Table(
        f"{method_name(design)}’s nominal errors and power, for one arm",
        ["The dose is", "Chance of passing every test", "Limit"],
        [*rows, [f"Acceptable{' in both ways' * both} (power)", percent(tuned.power), "–"]],
        f"Computed exactly, for tests at {listed(tuned.sizes)} patients. "
        + ("DLT and response are taken as independent." if both else "Toxicity is left out."),
        figures=(1, 2),
    )
    stricter = (
        "an error is over its limit, the final test asks for one more response if that is the "
        "error for an inactive dose, and otherwise allows one DLT fewer"
        if both
        else "it is over its limit, the final test asks for one more response"
    )
    gamma = f"{tuned.gamma:.4g}{'' if tuned.gamma.is_integer() else ', to four figures'}"
    least = (tuned.sizes[0] + 1) // 2
    return [
        Paragraph(
            f"The arms are judged by the {method_name(design)} design {cite(*works)}. "
            + _hypotheses(rates, toxicity=both)
        ),
        Paragraph(
            [
                f"Each arm is tested on its own results. At a look, an arm with n results has "
                f"t = n / {size}, or 1 if that is less; in the final test t = 1. {tests} Here γ "
                f"is {gamma}. These constants give the most power, on "
                "a grid of values, within the limits in ",
                table,
                ".",
            ],
            lead="The tests.",
        ),
        table,
        Paragraph(
            f"A look does not test an outcome for which the arm has fewer than "
            f"{counted(least, 'result')}. Before the final test, each arm’s "
            f"{'errors are' if both else 'error is'} computed again for the sizes at which it was "
            f"in fact tested. While {stricter}. A look is left out of that computation for an arm "
            "that the committee kept open against its recommendation, and for every arm if an "
            "amendment has since changed the boundaries.",
            lead="Arms of another size.",
        ),
    ]


def _caveat(design: Design, stage2: Randomization) -> str:
    if design.selection.merit:
        text = (
            f"They hold for {stage2.arms} arms of exactly {stage2.patients_per_arm} patients, "
            "none closed early. They do not hold for another number of arms, and only roughly "
            "for other sizes."
        )
    else:
        text = (
            "They are for one arm, and for looks that fall as planned. With several arms, the "
            "chance that some unacceptable arm passes can be greater."
        )
        if method_name(design) == "BOP2-TE":
            text += " So can that for a dose whose other rate is better than the acceptable one."
    text += " They leave out any other rule by which an arm can be closed or can fail."
    if not stage2.reuse_stage1:
        return text
    return (
        f"{text} They also take every patient to be new, whereas this design counts stage 1 "
        "patients, on whose results the arms were chosen. A toxic dose tends to become an arm "
        "when its first patients happened to do well, and those same patients then help it to "
        "pass. The errors for such an arm can therefore be greater than is stated, and are not "
        "guaranteed."
    )
