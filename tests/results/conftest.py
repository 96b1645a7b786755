import pytest

from tests.results.synthetic import make_parts, make_result


@pytest.fixture(scope="session")
def result():
    return make_result()


@pytest.fixture
def parts():
    """The keywords that made `result`, fresh for each test to alter."""
    return make_parts()
