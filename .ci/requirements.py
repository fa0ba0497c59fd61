"""Print requirements from pyproject.toml, one a line, for `pip install --requirement`."""

import argparse
import tomllib
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("groups", nargs="+", help="`build`, `run` or the name of an extra")
parser.add_argument("--floors", action="store_true", help="pin each to its lowest version")
options = parser.parse_args()

declared = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
groups = {
    "build": declared["build-system"]["requires"],
    "run": declared["project"]["dependencies"],
    **declared["project"]["optional-dependencies"],
}
for group in options.groups:
    for requirement in groups[group]:
        print(requirement.replace(">=", "==") if options.floors else requirement)
