"""The commands in the manual run as shown, and its reference leaves nothing out."""

import doctest
import re
from pathlib import Path

import click
import pytest

import symbethe as sb
from symbethe.cli.commands import symbethe
from tests.propagation import Propagation

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def page_id(path):
    return path.name


@pytest.mark.parametrize("page", [p for p in PAGES if "```console" in PAGES[p]], ids=page_id)
def test_commands_give_what_is_shown(page, run):
    for name, content in re.findall(r"This is `(.+)`:\n\n```\w+\n((?s:.*?))```", PAGES[page]):
        Path(name).write_text(content)
    examples = re.findall(r"^\$ symbethe (.*)\n((?s:.*?))(?=^\$|^```)", PAGES[page], re.MULTILINE)
    assert examples
    for command, shown in examples:
        status, out, err = run(command)
        assert (status, re.sub("symbethe: read .*\n", "", err)) == (0, ""), command
        assert doctest.OutputChecker().check_output(shown, out, doctest.ELLIPSIS), out


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / name).resolve()
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in ["-".join(re.findall(r"\w+", text.lower())) for text in headings]


def test_every_option_is_in_the_reference():
    for command in symbethe.commands.values():
        for option in command.params:
            if isinstance(option, click.Option):
                assert option.opts[-1] in PAGES[ROOT / "docs/commands.md"]


def test_every_public_name_is_in_the_reference():
    owners = (sb.Cell, sb.FactorTree, sb.Lattice, sb.LaurentPolynomial)
    members = [name for owner in owners for name in vars(owner) if not name.startswith("_")]
    for name in [*sb.__all__, *sb.cells.__all__, *members]:
        assert re.search(rf"[`.]{name}\b", PAGES[ROOT / "docs/api.md"]), name


@pytest.mark.slow
def test_the_property_test_in_the_readme_runs():
    source = "".join(
        x.source for x in doctest.DocTestParser().get_examples(PAGES[ROOT / "README.md"])
    )
    names = {"my_solver": lambda factors: Propagation(factors).run().marginals()}
    exec(source, names)
    names["test_my_solver"]()
    names["my_solver"] = lambda factors: Propagation(factors, "echo").run().marginals()
    with pytest.raises(AssertionError, match="is off by"):
        names["test_my_solver"]()
