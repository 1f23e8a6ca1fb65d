import re

from playwright.sync_api import expect

from app.api_docs.operations import operations_of
from tests.support.browser import assert_accessible, screenshot
from tests.support.clients import text_of


def test_a_visitor_reaches_every_operation_and_its_types_with_nothing_from_outside(
    client_for, application
):
    visitor, waiting, seen = client_for(None), ["/api/docs"], {}
    while waiting:
        if (address := waiting.pop()) not in seen:
            seen[address] = response = visitor.get(address, follow_redirects=False)
            assert response.status_code == 200, address
            links = re.findall(r'(?:href|src)="([^"#]+)', response.text)
            assert all(re.match("/(?!/)|/$", link) for link in links), address
            waiting += [link for link in links if link.startswith("/api/docs")]

    operations = operations_of(application.openapi())
    assert len({operation.name for operation in operations}) == len(operations)
    for operation in operations:
        shown = text_of(seen[f"/api/docs/operations/{operation.name}"])
        assert f"{operation.method} {operation.path}" in shown and "curl" in shown
        for reply in operation.replies(errors=True):
            for problem in reply.bodies[0].examples:
                assert f"{reply.status} {problem['code']}" in shown
    assert "Each factor" in text_of(seen["/api/docs/operations/enrol_patient"])
    assert "<code>no_place</code>." in seen["/api/docs/operations/enrol_patient"].text
    assert "cohort_size" in text_of(seen["/api/docs/types/Escalation"])
    for address in ("/api/docs/operations/nothing", "/api/docs/types/Nothing"):
        assert visitor.get(address).status_code == 404


def test_the_pages_in_a_browser(page):
    page.goto("/api/docs")
    assert_accessible(page)
    screenshot(page, "api-index")
    page.get_by_role("link", name="Enrol patient").click()
    page.locator("summary", has_text="There is no place").click()
    expect(page.get_by_text('"code": "no_place"')).to_be_visible()
    assert_accessible(page)
    screenshot(page, "api-operation")
    page.goto("/api/docs/types/Design")
    assert_accessible(page)
    screenshot(page, "api-type")
