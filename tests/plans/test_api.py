"""The REST routes of plans and runs, driven by the examples of their own OpenAPI page."""

from app.plans.api import examples
from app.simulation.files import presets

TIMES = ("created_at", "updated_at", "ended_at")


def timeless(value):
    """Also rounded, and without the nulls that the OpenAPI page leaves out."""
    if isinstance(value, dict):
        return {k: timeless(v) for k, v in value.items() if k not in TIMES and v is not None}
    if isinstance(value, float):
        return round(value, 3)
    return [timeless(item) for item in value] if isinstance(value, list) else value


def test_each_example_request_gives_its_example_reply(application, api_for, make_user, run_jobs):
    api = api_for(make_user(examples.PLAN_LINE["owner"]))
    make_user(examples.SHARE["name"], email=examples.SHARE["email"])
    paths = application.openapi()["paths"]

    def send(method, path, run_id=1):
        operation = paths[f"/api/v1{path}"][method]
        body = operation.get("requestBody", {}).get("content", {}).get("application/json")
        sent = next(iter(body["examples"].values()))["value"] if body else None
        reply = api.request(method, path.format(plan_id=1, run_id=run_id), json=sent)
        example = operation["responses"][str(reply.status_code)]["content"]["application/json"]
        return timeless(reply.json()), timeless(example["example"])

    def check(method, path, run_id=1, **differences):
        reply, example = send(method, path, run_id)
        assert reply == example | differences

    check("post", "/plans")
    check("put", "/plans/{plan_id}")
    check("get", "/plans/{plan_id}")
    check("get", "/plans")
    check("post", "/plans/{plan_id}/shares")
    check("get", "/plans/{plan_id}/shares")
    check("post", "/plans/{plan_id}/runs", waiting_for="worker")
    run_jobs()
    check("get", "/runs/{run_id}")
    check("get", "/plans/{plan_id}/runs")
    check("get", "/runs/{run_id}/plan")
    check("post", "/runs/{run_id}/trials")
    figures, example = send("get", "/runs/{run_id}/figures")
    assert figures | {"figures": figures["figures"][:2]} == example
    assert examples.FIGURES_CSV in api.get("/runs/1/figures.csv").text
    check("post", "/plans/{plan_id}/sweeps", id=2, number=2, waiting_for="worker")
    check(
        "post",
        "/runs/{run_id}/cancellation",
        2,
        id=2,
        number=2,
        kind="sweep",
        calibration=examples.SWEEP | {"kind": "sweep"},
    )
    check("post", "/plans/{plan_id}/size-searches", id=3, number=3, waiting_for="worker")
    run_jobs()
    check("get", "/runs/{run_id}/size", 3)
    assert api.delete("/plans/1").json()["code"] == "supports_trial"


def test_a_preset_is_posted_changed_run_and_deleted(api, run_jobs):
    preset = api.get("/presets").json()["presets"]["paper-boin"]
    assert preset == presets()["paper-boin"].model_dump(mode="json")
    created = api.post("/plans", json=preset)
    url = created.headers["location"].removeprefix("/api/v1")
    assert api.put(url, json={"version": 1, "plan": preset | {"trials": 10}}).json()["version"] == 2
    stale = api.put(url, json={"version": 1, "plan": preset | {"trials": 20}})
    assert (stale.status_code, stale.json()["code"], stale.json()["version"]) == (409, "stale", 2)

    run = api.post(f"{url}/runs").headers["location"].removeprefix("/api/v1")
    assert api.get(f"{run}/figures").json()["code"] == "not_finished"
    run_jobs()
    assert api.post(f"{run}/cancellation").json()["code"] == "run_ended"
    assert api.get(f"{run}/figures?page=2").json()["figures"] == []
    assert api.get(f"{run}/figures.csv").text.lstrip("\ufeff").startswith("design,scenario,metric")
    assert api.get(f"{run}/protocol.docx?design=BOIN-SR").content.startswith(b"PK")
    assert api.get(f"{run}/protocol.docx?design=Other").json()["errors"][0]["field"] == "design"
    assert api.delete(url).status_code == 204
    assert api.get(run).status_code == 404


def test_every_fault_of_a_plan_is_named_by_field(api):
    plan = examples.PLAN | {"trials": 0, "colour": "red"}
    plan["scenarios"] = [plan["scenarios"][0] | {"dlt_rates": [0.1, 2]}]
    fields = {fault["field"] for fault in api.post("/plans", json=plan).json()["errors"]}
    assert fields == {"trials", "colour", "scenarios.0.dlt_rates.1", "scenarios.0.dlt_rates"}
    assert api.get("/plans").json() == {"plans": [], "page": 1, "pages": 1, "total": 0}
