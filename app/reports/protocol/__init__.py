"""A protocol's statistical section, written from the design. Its numbers are the engine's."""

from collections.abc import Sequence
from datetime import date

from app import __version__
from app.dates import format_date
from app.engine.design import Design
from app.engine.version import ENGINE_VERSION
from app.reports.document import Document, Heading, References
from app.reports.protocol.analysis import analysis_section, definitions_section
from app.reports.protocol.characteristics import Characteristics
from app.reports.protocol.literature import Citations
from app.reports.protocol.oversight import oversight_section
from app.reports.protocol.overview import overview_section
from app.reports.protocol.rules import TEXTS
from app.reports.protocol.sample_size import SizesTried, sample_size_section
from app.reports.protocol.sponsor import to_complete
from app.reports.protocol.stage_one import stage_one_section
from app.reports.protocol.stage_two import stage_two_section
from app.simulation.metrics import Figure
from app.simulation.plan import Plan


def protocol(
    design: Design,
    plan: Plan | None = None,
    figures: Sequence[Figure] | None = None,
    *,
    run_label: str = "",
    engine_version: str | None = None,
    author: str = "",
    dated: date | None = None,
    sizes_tried: SizesTried | None = None,
) -> Document:
    """`plan`, `figures`, `run_label` and `engine_version` are those of a run of this design."""
    cite, settings, results = Citations(), design.escalation.rule, None
    if plan is not None and figures:
        if design not in plan.designs:
            raise ValueError("These figures come from a plan that does not hold this design.")
        results = Characteristics(design, plan, figures)
    rule = TEXTS[settings.method](design, settings, cite)
    blocks = [*overview_section(design, rule, cite), *definitions_section(design)]
    blocks += stage_one_section(design, rule, cite)
    if design.randomization:
        blocks += stage_two_section(design, design.randomization, cite)
    blocks += [
        *sample_size_section(design, results.run if results else None, sizes_tried),
        *analysis_section(design),
    ]
    blocks += oversight_section(design, rule)
    if results:
        version = "; ".join(filter(None, [engine_version or ENGINE_VERSION, run_label]))
        blocks += results.section(f"the BARD software (engine version {version})")
    else:
        wanted = "No simulation of this design is reported here."
        blocks += [Heading("Operating characteristics"), to_complete("simulations", wanted)]
    blocks += [Heading("References"), References(cite.entries)]
    parts = (plan.name if plan else "", design.name, format_date(dated) if dated else "")
    return Document(
        title="Study design and statistical methods",
        subtitle=" · ".join(dict.fromkeys(filter(None, parts))),
        blocks=blocks,
        author=author,
        dated=dated,
        footer=f"{design.name} · Written by BARD {__version__}",
    )
