import gc

pytest_plugins = ["tests.support.fixtures", "tests.support.browser", "tests.support.workers"]

# With every library loaded, looking for garbage at the usual rate is slow.
gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    """Quick files go last, so that no process is left to finish a slow one alone."""
    quick = {"design_form", "engine", "evidence", "exchange", "tables", "web"}
    items.sort(key=lambda item: item.path.parent.name in quick)
