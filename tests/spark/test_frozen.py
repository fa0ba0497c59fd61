"""A query's checkpoint of release 2835891 goes on."""

import pytest

from tests.frozen.figures import assert_matches, files, recorded
from tests.frozen.queries import resume_query

pytestmark = [pytest.mark.services, pytest.mark.filterwarnings("ignore:PySpark does not yet")]


def test_a_query_with_default_options_restarts(spark, tmp_path):
    assert_matches(resume_query(spark, tmp_path, files()), recorded()["spark"])
