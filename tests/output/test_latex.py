"""The LaTeX says what the polynomials say, and fits the page."""

import os
import re
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import pytest

import symbethe as sb

STYLES = [
    {"columns": 1},
    {"columns": 2},
    {"columns": 1, "environment": "eqnarray", "exponential": "rme"},
    {"columns": 2, "environment": "eqnarray"},
    {"width": 200},
]


def read_sum(text):
    terms = {}
    pattern = r"([-+]?)(\d*)(?:e\^\{([^}]*)\})?"
    for sign, coefficient, exponent in re.findall(pattern, text)[:-1]:
        powers = {"b": 0, "h": 0}
        for part_sign, size, name in re.findall(r"([-+]?)([\d.]*)([bh])", exponent):
            powers[name] = Fraction(part_sign + (size or "1"))
        assert (powers["b"], powers["h"]) not in terms
        terms[powers["b"], powers["h"]] = int(sign + (coefficient or "1"))
    assert re.fullmatch(f"(?:{pattern})*", text)
    return terms


def read_back(latex):
    """For each equation, what stands in front and the sums that follow."""
    result = {}
    for body in re.findall(r"\\begin\{(?:align|eqnarray)\}(.*?)\\end", latex, re.S):
        body = re.sub(r"\\nonumber|\\\\|\\quad \{\}|&|\s|\\big[lr]", "", body)
        body = re.sub(r"\\mathrm\{e\}|\\rme", "e", body).replace(r"\beta", "b")
        name, right = body.replace(r"\mathcal{N}", "N").split("=")
        group = r"((?:[^{}]|\{[^{}]*\})*)"
        forms = (
            rf"(.*\\ln)\\frac\{{{group}\}}\{{{group}\}}",
            r"(.*\\ln)\[\((.*)\)\\times\((.*)\)\^\{-1\}\]",
            rf"(.*?)\\frac\{{{group}\}}\{{N\}}",
            r"(.*?)\((.*)\)/N",
            r"()(.*)",
        )
        front, *sums = next(m for form in forms if (m := re.fullmatch(form, right))).groups()
        result[name] = (front, *map(read_sum, sums))
    return result


@pytest.mark.parametrize("style", STYLES, ids=str)
@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_latex_reads_back_as_the_same_polynomials(d, style):
    lattice = sb.hypercubic(d)
    assert read_back(lattice.formulas().latex(**style)) == {
        "h": (r"\frac{1}{2}\ln", lattice.cavity_numerator.terms, lattice.cavity_denominator.terms),
        "m": ("", lattice.magnetization_numerator.terms),
        "E": (f"-{d}", lattice.energy_numerator.terms),
        "N": ("", lattice.partition.terms),
    }


def compile_cleanly(source):
    if not shutil.which("pdflatex"):
        assert not os.environ.get("SYMBETHE_REQUIRE_TEX"), "pdflatex is required here"
        pytest.skip("pdflatex is not installed")
    Path("test.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "test.tex"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=100)
    assert result.returncode == 0, result.stdout[-1500:]
    assert "Overfull" not in result.stdout


AWKWARD = sb.Cell(
    [((0, 1), "J_long_name"), ((1, 2), "W2"), ((0, 2), "-1/3"), ((0, 1, 2), "0.123456")],
    name="50%_of_a\\input{x}$#^~&\n\u00e9" + "w" * 60,
)


@pytest.mark.parametrize("style", STYLES, ids=str)
@pytest.mark.parametrize(
    "lattice",
    [
        *map(sb.hypercubic, (2, 3, 4, 5)),
        sb.bethe(7, field="0.125"),
        sb.Lattice(AWKWARD, spins="spin:1", field=1, crystal_field="1/3"),
    ],
    ids=["d2", "d3", "d4", "d5", "bethe", "awkward"],
)
def test_document_compiles_with_no_overfull_box(lattice, style):
    compile_cleanly(lattice.formulas().document(**style))


def test_eqnarray_needs_no_package():
    body = sb.hypercubic(4).formulas().latex(environment="eqnarray")
    compile_cleanly(rf"\documentclass{{article}}\begin{{document}}Text{body}\end{{document}}")


def test_a_name_stays_text():
    formulas = sb.Lattice(AWKWARD).formulas()
    assert r"\input" not in formulas.document() + formulas.latex()
    assert formulas.text().splitlines()[1].startswith("#")
