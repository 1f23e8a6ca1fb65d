"""A design in a few sentences."""

from app.web.design_form import outline
from tests.reports.samples import design_with


def test_the_outline_names_every_part_that_is_used():
    design = design_with(
        settings={"target": 0.275},
        escalation={"titration": {}, "stop_at": 9},
        backfill={},
        randomization={"monitoring": {"looks_at": [20]}},
    )
    assert outline(design) == (
        "BOIN, aiming at a DLT rate of 27.5%, takes up to 30 patients in cohorts of 3 from 10 mg, "
        "with accelerated titration, stopping early at 9 on a level. Backfill takes lower levels "
        "to 12 each. Stage 2 assigns 40 patients, counting those from stage 1, to 2 doses by "
        "minimization with 1 interim look, and the utility rule names the OBD."
    )


def test_a_rule_is_given_no_target_that_it_lacks():
    assert "a DLT rate of 16% to 33%," in outline(design_with("blrm"))
    assert "DLT rate" not in outline(design_with("three_plus_three"))
