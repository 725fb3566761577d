import pytest

from tests.batch import reference


@pytest.fixture
def archive(tmp_path_factory):
    return reference.archive(tmp_path_factory.getbasetemp())


@pytest.fixture
def undisturbed(tmp_path_factory):
    return reference.undisturbed(tmp_path_factory.getbasetemp())
