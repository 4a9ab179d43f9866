import os

import pytest
from hypothesis import settings

import urbansim
from tests import support

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs every peer and has the real data, so a skip there is a test that was lost."""
    report = yield
    if report.skipped and os.environ.get("URBANSIM_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped where no skip is allowed: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    if not support.DATA.is_dir():
        pytest.skip(f"the real input files are not at {support.DATA}")
    return support.DATA


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The bundled example, run once on one rank. Do not change its files."""
    scenario = urbansim.write_example("town", tmp_path_factory.mktemp("town"))
    return urbansim.run(scenario, scenario.parent / "results")


@pytest.fixture
def hamlet(tmp_path):
    """A scenario of a dozen buildings that runs in a moment."""
    return support.write_hamlet(tmp_path)


@pytest.fixture(scope="session")
def chunked(tmp_path_factory):
    """The town in several chunks under a short record: its scenario, and the results of an unbroken serial run."""
    scenario = urbansim.write_example("town", tmp_path_factory.mktemp("chunked"))
    text = scenario.read_text("utf-8").replace("[motion]\n", "[motion]\nwindow_s = [2, 12]\n")
    scenario.write_text(text.replace("[buildings]\n", "[buildings]\nchunk_size = 400\n"), "utf-8")
    return scenario, urbansim.run(scenario, scenario.parent / "unbroken")
