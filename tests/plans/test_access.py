"""What someone is told of a plan that is not theirs. Who may do what: every_route/access.txt."""

from tests.support.plans import paper_plan


def test_not_even_an_administrator_sees_a_plan_unshared(make_user, client_for, api_for, finish):
    run, colleague = finish(paper_plan(20)), make_user(admin=True)
    for client in (client_for(colleague), api_for(colleague)):
        for path in (f"/plans/{run.plan_id}", f"/runs/{run.id}"):
            reply = client.get(path)
            assert reply.status_code == 404 and "not been shared with you" in reply.text
