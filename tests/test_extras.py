"""The message about a missing extra gives a command that works."""

import shlex
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from stream_acf._util.extras import missing_extra

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
EXTRAS = PROJECT["project"]["optional-dependencies"]


@pytest.mark.parametrize("extra", sorted(set(EXTRAS) - {"test", "bench", "docs", "lint"}))
def test_the_command_names_the_packages_of_the_extra(extra: str) -> None:
    reason, _, command = missing_extra("this", extra).partition(": ")
    pip, install, *packages = shlex.split(command)
    assert (reason, pip, install) == (f"this needs the {extra} extra", "pip", "install")
    assert {Requirement(text).name for text in packages} == {
        Requirement(text).name for text in EXTRAS[extra]
    }


def test_without_metadata_the_command_is_for_a_clone(monkeypatch: pytest.MonkeyPatch) -> None:
    def absent(name: str) -> list[str]:
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "requires", absent)
    assert missing_extra("this", "plot").endswith('in a clone, pip install ".[plot]"')
