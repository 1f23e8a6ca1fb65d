import gc

pytest_plugins = ["tests.support.fixtures", "tests.support.browser", "tests.support.workers"]

# With every library loaded, looking for garbage at the usual rate is slow.
gc.set_threshold(50_000)
