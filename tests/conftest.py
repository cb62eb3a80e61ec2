import pytest
from hypothesis import HealthCheck, settings

import cellwarden as cw

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CELLWARDEN_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def plug_in():
    """Registers what a hook would return, for one test."""
    plugins = []

    def plug(hook, *items):
        plugins.append(type("TestPlugin", (), {hook: cw.hookimpl(lambda self: items)})())
        cw.register(plugins[-1])

    yield plug
    for plugin in plugins:
        cw.unregister(plugin)
