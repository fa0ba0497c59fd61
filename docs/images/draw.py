"""Draw the manual's pictures again, by running the tutorials' own code and examples/pictures.py.

The gas furnace's data are read from ../shared, beside the checkout.
"""

import contextlib
import re
import runpy
import shutil
import tempfile
from pathlib import Path

IMAGES = Path(__file__).resolve().parent
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```$", re.M | re.S)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in ("seriesjx.dat", "seriesjy.dat"):
            shutil.copy(IMAGES.parents[2] / "shared/data/classic" / name, folder)
        runpy.run_path(str(IMAGES.parents[1] / "examples/pictures.py"), run_name="__main__")
        for page in sorted(IMAGES.parent.glob("tutorials/*.md")):
            exec("\n".join(PYTHON_BLOCK.findall(page.read_text(encoding="utf-8"))), {})
        for picture in Path().glob("*.png"):
            shutil.copy(picture, IMAGES)


if __name__ == "__main__":
    main()
