import gc

from _pytest.runner import runtestprotocol
from hypothesis.internal.conjecture import providers

from app.dates import now

pytest_plugins = ["tests.support.fixtures", "tests.support.browser", "tests.support.workers"]

# With every library loaded, looking for garbage at the usual rate is slow.
gc.set_threshold(50_000)
# Hypothesis would parse every loaded module for constants to try. That is slow, and a seeded test
# would get other examples whenever it had other neighbours.
providers._get_local_constants = providers.Constants


def pytest_collection_modifyitems(items):
    """Quick files go last, so that no process is left to finish a slow one alone."""
    quick = {"commands", "design_form", "engine", "exports", "imports", "queries", "record"}
    quick |= {"reports", "sdtm", "tables", "web"}
    items.sort(key=lambda item: item.path.parent.name in quick)


def pytest_collection_finish():
    gc.freeze()


def pytest_runtest_protocol(item, nextitem):
    """Tests count their days from today, so one that fails across midnight is run once more."""
    place, day = {"nodeid": item.nodeid, "location": item.location}, now().date()
    item.ihook.pytest_runtest_logstart(**place)
    reports = runtestprotocol(item, log=False, nextitem=nextitem)
    if now().date() != day and any(report.failed for report in reports):
        reports = runtestprotocol(item, log=False, nextitem=nextitem)
    for report in reports:
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(**place)
    return True
