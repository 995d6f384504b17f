"""The manual's examples run: `console` and `pycon` blocks, with ... standing for any output.

A block that opens with a comment such as `# firm.toml` is written to that file first.
"""

import doctest
import re
import runpy
import shlex
import shutil

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, run, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link
    for language, body in BLOCK.findall(text):
        if file := re.match(r"# (\w+\.\w+)\n", body):
            (tmp_path / file[1]).write_text(body[file.end() :], encoding="utf-8")
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            assert (
                not doctest.DocTestRunner(optionflags=FLAGS).run(examples, clear_globs=False).failed
            )
            names = examples.globs
        elif language == "console":
            for entry in re.split(r"^\$ ", body.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                command, _, expected = entry.partition("\n")
                program, *words = shlex.split(command)
                if program == "cat":
                    output = (tmp_path / words[0]).read_text(encoding="utf-8")
                else:
                    assert program == "closedform", command
                    result = run("", *words)
                    output = result.out + result.err
                assert doctest.OutputChecker().check_output(expected, output, FLAGS), (
                    f"{command}\n{output}"
                )


def test_the_catalog_page_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_catalog.py"))["page"]
    assert (ROOT / "docs" / "catalog.md").read_text(encoding="utf-8") == page()
