"""Every example in the docs, and every notebook, runs."""

import doctest
import inspect
import json
import math
import re
import shlex
import shutil
import textwrap
from collections import Counter

import pytest
from support.graphs import ROOT, SHARED, needs_shared

import gf_pregel
from gf_pregel import lib
from gf_pregel.cli import main

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.engines("sail")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_print_what_it_shows(spark, page, tmp_path, monkeypatch, capsys):
    """Python is executed, a titled block is saved as that file, and `$ gf-pregel` is run. `sh` needs another setup."""
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gf_pregel.engine._sessions._choices._named_scratch", {})
    names = {"__name__": "example"}
    for language, title, code in BLOCK.findall(page.read_text()):
        assert language in ("python", "pycon", "console", "sh", "text") or title
        if title:
            (tmp_path / title).write_text(code)
        elif language == "python":
            exec(compile(textwrap.dedent(code), page.name, "exec"), names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, clear_globs=False).failed == 0
            names.update(example.globs)
        elif language == "console":
            for command, shown in re.findall(r"^\$ gf-pregel (.*)\n((?:[^$].*\n)*)", code, re.MULTILINE):
                capsys.readouterr()
                main(shlex.split(command))
                said = capsys.readouterr()
                assert doctest.OutputChecker().check_output(shown, said.out + said.err, doctest.ELLIPSIS), (
                    said.out + said.err
                )


@pytest.mark.engines("sail")
@pytest.mark.parametrize("name", [name for name in lib.__all__ if inspect.isfunction(getattr(lib, name))])
def test_an_algorithms_docstring_has_an_example_that_runs(spark, name):
    (example,) = doctest.DocTestFinder().find(getattr(lib, name), globs={})
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.once
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_and_named_tests_exist(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", page.read_text()) if f"def {name}(" not in sources] == []


@pytest.mark.once
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    saved = path.read_text()
    assert ("image/png" in saved, re.findall(r'"output_type": "error"|\b(?:tmp|home|root|work|Users)/', saved)) == (
        True,
        [],
    )
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in data for data in shown)
    assert any("<progress" in data.get("text/html", "") for data in shown)


@needs_shared
@pytest.mark.engines("sail", "classic")
def test_the_notebooks_nightly_job_finds_splinks_people_and_keeps_their_ids(spark, tmp_path):
    cells = json.loads((ROOT / "notebooks/3_matching_customers.ipynb").read_text())["cells"]
    names = {"spark": spark, "gf_pregel": gf_pregel}
    exec("".join(next(cell["source"] for cell in cells if "job" in cell["metadata"].get("tags", ()))), names)
    schema = "id long, first_name string, surname string, dob string, city string, email string, person long"
    records = spark.read.csv(str(SHARED / "data/jobs/splink-fake_1000.csv"), schema, header=True)
    before = names["nightly"](records.where("id % 7 <> 0"), tmp_path, "one")[0].collect()
    customers, changes = (table.collect() for table in names["nightly"](records, tmp_path, "two", "one"))

    def pairs(*columns):
        return sum(math.comb(size, 2) for size in Counter(tuple(row[c] for c in columns) for row in customers).values())

    right = pairs("person", "stable_id")
    precision, recall = right / pairs("stable_id"), right / pairs("person")
    assert (precision > 0.95, recall > 0.7) == (True, True), (precision, recall)
    tonight, merged = {row.id: row for row in customers}, {row.previous_id for row in changes if row.change == "merged"}
    renamed = [row for row in before if tonight[row.id].stable_id != row.stable_id]
    assert {row.stable_id for row in renamed} == merged
    assert sum(tonight[row.id].component != row.component for row in before) > 2 * len(renamed) > 0
