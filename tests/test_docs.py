"""Run the Python blocks of the README and the docs, and the examples.

The blocks of a page run in order and share their names. A ``text`` block straight after a
``python`` block is what it must print (``...`` matches anything). Code with a comment line that
starts ``# Needs:`` depends on a server or a cluster, and is only compiled. A page
that reads other people's data gets its files from ``../shared``. A ``console``
block holds one ``$ stream-acf`` command, and what it must write to stdout.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import stream_acf

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
BORROWED = {"gas-furnace.md": ["data/classic/seriesjx.dat", "data/classic/seriesjy.dat"]}

BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```$(?:\s*^```text\n(?P<output>.*?)^```$)?"
    r"|^```console\n\$ stream-acf (?P<arguments>[^\n]*)\n(?P<stdout>.*?)^```$",
    re.M | re.S,
)
NEEDS = re.compile(r"^# Needs: \S", re.M)
LINK = re.compile(r"\]\(([^)\s]+)\)")


def file_name(path):
    return path.relative_to(ROOT).as_posix()


def run_python(*arguments, cwd=None):
    package_folder = str(Path(stream_acf.__file__).parent.parent)
    result = subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env={**os.environ, "PYTHONPATH": package_folder, "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def run_page(page, capsys):
    text = page.read_text(encoding="utf-8")
    names = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        lines_before = text.count("\n", 0, block.start()) + 1
        if block["arguments"]:
            arguments = shlex.split(block["arguments"].removesuffix("| cat"))
            shown, printed = block["stdout"], run_python("-m", "stream_acf", *arguments)
        else:
            # Blank lines make a traceback point at the right line of the page.
            code = compile("\n" * lines_before + block["code"], str(page), "exec")
            if NEEDS.search(block["code"]):
                continue
            exec(code, names)
            shown, printed = block["output"], capsys.readouterr().out
        if shown is not None:
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            matches = doctest.OutputChecker().check_output(shown, printed, flags)
            assert matches, f"{page.name}:{lines_before} printed instead:\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=file_name)
def test_code_on_the_page_runs_and_prints_what_is_shown(
    page, tmp_path, monkeypatch, capsys, request
):
    for name in BORROWED.get(page.name, []):
        shutil.copy(request.getfixturevalue("shared") / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    run_page(page, capsys)


@pytest.mark.parametrize("page", PAGES, ids=file_name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    links = [urlsplit(target) for target in LINK.findall(prose)]
    local = [link.path for link in links if link.path and not link.scheme]
    assert [path for path in local if not (page.parent / path).exists()] == []


@pytest.mark.parametrize("example", EXAMPLES, ids=file_name)
def test_example_runs(example, tmp_path):
    source = example.read_text(encoding="utf-8")
    compile(source, str(example), "exec")
    if not NEEDS.search(source):
        assert run_python(example, cwd=tmp_path).strip()


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    listed = set(re.findall(r"^::: (\S+)$", pages, re.M))
    modules = [stream_acf, stream_acf.plot, stream_acf.river, stream_acf.theory]
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert public - listed == set()


def test_the_readme_and_the_examples_are_found():
    assert BLOCK.search(PAGES[0].read_text(encoding="utf-8"))
    assert EXAMPLES


def test_wrong_output_on_a_page_is_caught(tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\n# Needs: a broker\nraise OSError\n```\n\n"
        "```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n"
    )
    with pytest.raises(AssertionError, match=r"page.md:6 printed instead:\s+2"):
        run_page(page, capsys)


def test_wrong_output_of_a_command_is_caught(tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text("```console\n$ stream-acf --version\nsomething else\n```\n")
    with pytest.raises(AssertionError, match=r"page.md:1 printed instead:\s+stream-acf"):
        run_page(page, capsys)
