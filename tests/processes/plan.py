"""The smallest plan that shows that simulation works."""

DESIGN = {"doses": [10, 20, 50], "escalation": {"rule": {"method": "boin", "target": 0.25}}}
SCENARIO = {"name": "Rising", "dlt_rates": [0.05, 0.2, 0.5], "response_rates": [0.1, 0.3, 0.4]}
PLAN = {
    "format": 1,
    "name": "Synthetic plan",
    "designs": [{"name": "BOIN", **DESIGN}],
    "scenarios": [SCENARIO],
    "trials": 20,
}
