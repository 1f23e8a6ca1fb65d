"""A program written against a release still finds every name, and can call it as it did."""

import json
from importlib import import_module
from pathlib import Path

import pytest

from app.moved import MOVED
from tests.support.names import client_names, look_up, parameters

ROOT = Path(__file__).parents[1]
RELEASES = sorted(ROOT.glob("tests/database/released/*/names.json"))


def accepts(old, new):
    """Whether every call that fitted the old parameters fits the new."""
    old, new = old.split(), new.split()
    in_order = [name.rstrip("?") for name in old if name[0] != "="]
    known = {name.strip("=?") for name in old}
    optional = {name.strip("=?"): name.endswith("?") for name in new}
    return (
        [name.rstrip("?") for name in new[: len(in_order)]] == in_order
        and known <= optional.keys()
        and all(optional[name.strip("=?")] for name in old if name.endswith("?"))
        and all(optional[name] for name in optional.keys() - known)
    )


@pytest.mark.parametrize("new", ["a", "b? a", "a b", "a b? c", "a =b?", "x b?"])
def test_a_changed_signature_is_noticed(new):
    assert accepts("a b?", "a b? c? =d?") and not accepts("a b?", new)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_every_released_name_is_found_and_takes_what_it_took(release):
    changed = {}
    for module, names in json.loads(release.read_text("utf-8")).items():
        import_module(module)
        for name, old in names.items():
            if not accepts(old, new := parameters(look_up(module, name))):
                changed[module, name] = old, new
    assert changed == {}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_a_client_that_is_generated_again_keeps_its_names(release, _shared_application):
    released = json.loads(release.with_name("client.json").read_text("utf-8"))
    assert set(released) - set(client_names(_shared_application.openapi())) == set()


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_same_module_and_has_no_file(old):
    package, _, name = old.rpartition(".")
    assert import_module(old) is import_module(MOVED[old]) is getattr(import_module(package), name)
    assert not (ROOT / f"{old.replace('.', '/')}.py").exists()
