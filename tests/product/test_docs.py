"""Runs the examples of the manual, each page from top to bottom in an empty folder.

A block that begins with `# name.ext` is saved as that file, and any other `python` block is run.
In a `console` block, each line under a `$ sqc-opt` command must occur in what that prints.
"""

import re
import shlex

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console|toml|csv)\n(.*?)^```", re.M | re.S)


def squeezed(text):
    return " ".join(text.split())


def run_page(page, cli, folder):
    names, steps = {}, 0
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        steps += 1
        if file := re.match(r"# (\w+\.\w+)\n", text):
            (folder / file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for exchange in re.split(r"^\$ ", text, flags=re.M)[1:]:
                command, *expected = exchange.splitlines()
                done = cli(*shlex.split(command)[1:])
                for line in expected:
                    for part in line.split("..."):
                        assert squeezed(part) in squeezed(done.output), (command, done.output)
                assert done.exit_code < 2 or "error:" in exchange, done.output
    return steps


@pytest.mark.parametrize(
    "page",
    [x for x in PAGES if x.stem != "walkthrough" and BLOCK.search(x.read_text(encoding="utf-8"))],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page(page, cli, folder):
    assert run_page(page, cli, folder) > 0


def test_the_walkthrough_from_a_heuristic_to_a_table_and_a_profile(cli, folder):
    run_page(ROOT / "docs" / "walkthrough.md", cli, folder)
    results = folder / "study-results"
    assert (folder / "counterexample.json").is_file()
    assert re.search(
        r"\\toprule.*^greedy &.*\\bottomrule", (results / "summary.tex").read_text(), re.M | re.S
    )
    assert "greedy" in (results / "profile.svg").read_text(encoding="utf-8")
    assert (results / "profile.pdf").read_bytes().startswith(b"%PDF")
    assert (results / "profile.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [x for x in targets if not (page.parent / x).exists()] == []
