"""Filling in a page's form as a browser would, with its hidden fields and its defaults."""

import re

from lxml import html


def forms_of(page):
    return html.fromstring(page.text).forms


def press(client, page, button, **typed):
    """Submits the form that has this button. A name with a dot is passed with `**{...}`."""
    found = [
        (form, each)
        for form in forms_of(page)
        for each in form.iter("button")
        if each.text_content().strip() == button
    ]
    assert found, f"The page has no button {button!r}."
    form, pressed = found[0]
    assert set(typed) <= set(form.inputs.keys()), "The form has no such input."
    data = {}
    for name, value in form.form_values():
        data.setdefault(name, []).append(value.lstrip("\n"))
    data |= typed
    if pressed.get("name"):
        data[pressed.get("name")] = pressed.get("value")
    return client.post(form.action or page.url, data=data)


def value_of(page, name):
    """What the input holds: for radios, the one chosen."""
    values = [value for form in forms_of(page) for key, value in form.form_values() if key == name]
    return values[0].strip() if values else None


def options_of(page, name):
    return html.fromstring(page.text).xpath("//input[@name=$name]/@value", name=name)


def links_of(page):
    """Each link's words, to its address."""
    links = html.fromstring(page.text).xpath("//main//a")
    return {" ".join(link.text_content().split()): link.get("href") for link in links}


def crawl(client, start):
    """Every page under this address that its links lead to, by address. Each must answer."""
    pages, waiting = {}, [start]
    while waiting:
        address = waiting.pop()
        if address not in pages:
            pages[address] = page = client.get(address)
            assert page.status_code == 200, address
            links = re.findall(f'href="({re.escape(start)}[^"?]*)', page.text)
            waiting += [link for link in links if not re.search("/word$|/(ex|im)port/", link)]
    return pages
