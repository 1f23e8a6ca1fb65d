from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import text

from app.accounts import second_factor, users
from app.errors import Invalid
from tests.accounts.steps import code_of, enrol, sign_in
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import press, value_of

PAGE = "/account/second-factor"


def test_a_password_alone_opens_nothing_and_each_code_works_once(client, client_for, user, session):
    key, codes = enrol(client)
    stored = repr(session.execute(text("SELECT * FROM users")).all())
    assert key not in stored and codes[0].replace("-", "") not in stored
    visitor = client_for(None)
    assert sign_in(visitor, user).url.path == "/sign-in/code"
    assert visitor.get("/account").url.path == "/sign-in"
    ahead, recovery = code_of(key, 1), codes[0].upper().replace("-", " ")
    for code, status in ((ahead, 200), (ahead, 422), (code_of(key), 422), (code_of(key, 5), 422)):
        assert sign_in(client_for(None), user, code).status_code == status
    assert [sign_in(client_for(None), user, recovery).status_code for _ in "12"] == [200, 422]
    assert "9 recovery codes left" in text_of(client.get(PAGE))


def test_of_two_requests_with_one_code_one_succeeds(client, user, database, settings):
    code = code_of(enrol(client)[0], 1)

    def attempt(_):
        with database.session() as session:
            try:
                second_factor.confirm_code(
                    session, settings, users.get_user(session, user.id), code
                )
            except Invalid:
                return False
            return True

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(attempt, range(2))) == [False, True]


def test_guessing_is_throttled_whatever_the_address(client, client_for, user, office):
    _, codes = enrol(client)
    for guess in ("1", "٣٣٣٣٣٣", "x" * 500, "0", "-1"):
        assert "not right" in text_of(sign_in(client_for(None), user, guess))
    user.email = "moved@example.org"
    office.post(f"/people/{user.id}", data={"name": user.name, "email": user.email})
    assert "Too many wrong codes" in text_of(sign_in(client_for(None), user, codes[0]))


def test_setting_it_up_and_giving_it_up_take_the_password_and_a_code(client, client_for, user):
    page = client.get(PAGE)
    wrong = press(client, page, "Turn it on", code="1", password=PASSWORD)
    assert "not right" in text_of(wrong) and value_of(wrong, "offered") == value_of(page, "offered")
    _, old = enrol(client)

    def change(button, code, password=PASSWORD):
        return text_of(press(client, client.get(PAGE), button, code=code, password=password))

    assert "password is not right" in change("Remove the second factor", old[0], "wrong")
    new = change("Make new recovery codes", old[0]).partition("your phone. ")[2].split()[-20:]
    assert "code is not right" in change("Remove the second factor", old[1])
    assert "is removed" in change("Remove the second factor", next(c for c in new if "-" in c))
    assert sign_in(client_for(None), user).url.path == "/"


def test_the_operator_can_require_it(client, configure, office, admin):
    configure(require_second_factor=True)
    assert client.get("/trials").url.path == client.post("/account/tokens").url.path == PAGE
    enrol(client), enrol(office)
    assert client.get("/trials").url.path == "/trials"
    assert office.post(f"/people/{admin.id}/remove-second-factor").status_code == 409
