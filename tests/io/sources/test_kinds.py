import inspect

import pytest

from stream_acf.io.base import InputError
from stream_acf.io.sources.live import KINDS, LiveSource, kind_of


@pytest.mark.parametrize("name", KINDS)
def test_every_row_names_a_complete_source(name):
    source = KINDS[name].load()
    assert issubclass(source, LiveSource)
    assert not inspect.isabstract(source)


@pytest.mark.parametrize(
    ("location", "name"),
    [("-", "pipe"), (__file__, "file"), ("absent.csv", "file"), ("MQTTS://localhost/a", "mqtt")],
)
def test_a_location_names_its_kind(location, name):
    assert kind_of(location).name == name


def test_an_unknown_scheme_is_refused_without_the_rest_of_its_url():
    with pytest.raises(InputError) as refusal:
        kind_of("ftp://user:secret@localhost/a")
    assert str(refusal.value) == "cannot watch ftp://; give a file, -, mqtt:// or mqtts://"
