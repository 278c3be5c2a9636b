"""Writing the paper's results into a folder."""

from __future__ import annotations

from pathlib import Path

import sympy

from symbethe.algebra import typeset
from symbethe.counting.plan import Options
from symbethe.files import write_atomically
from symbethe.lattice import Lattice, bethe, hypercubic
from symbethe.output import latex, text
from symbethe.output.export import save_figure, to_json
from symbethe.paper import figures, published, sketches
from symbethe.phases.transition import Transition

_PAPER_DIMENSIONS = (2, 3, 4)
_STYLE = latex.Style()
_TITLE = "Mozeika and Coolen, ``Spin systems on hypercubic Bethe lattices''"
_HEADINGS = {
    "bethe": "Bethe lattices",
    **{f"formulas-d{d}": f"The hypercubic lattice with $d = {d}$" for d in _PAPER_DIMENSIONS},
    "closed-form-d2": "The closed form for $d = 2$",
    "table-tc": "Critical temperatures",
    "table-jump": "The jump in the specific heat",
}

Solved = dict[int, list[tuple[Lattice, Transition]]]
"""For each d, the hypercubic and the ordinary Bethe lattice, each with its transition."""


def write_report(folder: Path, max_dimension: int, options: Options) -> str:
    """Write every file, and return a summary."""
    solved: Solved = {}
    for d in range(2, max_dimension + 1):
        lattices = hypercubic(d, **options), bethe(2 * d)
        solved[d] = [(lattice, lattice.transitions(digits=50)[0]) for lattice in lattices]
    tables = {"table-tc": _temperatures(solved), "table-jump": _jumps(solved)}
    parts = {"bethe": _bethe_equations()}
    for d in _PAPER_DIMENSIONS:
        lattice = solved[d][0][0]
        parts[f"formulas-d{d}"] = _cell_energy(lattice) + lattice.formulas().latex()
    parts["closed-form-d2"] = _closed_form(*solved[2][0])
    parts |= {name: _tabular(rows) for name, rows in tables.items()}
    points = {
        lattice.cell.name: point.as_dict() for pair in solved.values() for lattice, point in pair
    }
    files = {f"{name}.tex": content for name, content in parts.items()}
    files |= {f"{name}.txt": text.table(rows) + "\n" for name, rows in tables.items()}
    files["critical.json"] = to_json(points)
    files["critical.txt"] = "\n".join(f"{name}\n{text.result(x)}\n" for name, x in points.items())
    sections = [f"\\section*{{{_HEADINGS[name]}}}\n{part}" for name, part in parts.items()]
    files["paper.tex"] = latex.document("\n".join([f"Results of {_TITLE}.", *sections]), _STYLE)
    for name, content in files.items():
        write_atomically(folder / name, content)
    pictures = {f"figure-d{d}": figures.comparison(d, solved[d]) for d in _PAPER_DIMENSIONS}
    for sketch in (sketches.factor_tree, sketches.square_lattice, sketches.cavity):
        pictures[f"sketch-{sketch.__name__.replace('_', '-')}"] = sketch()
    for name, picture in pictures.items():
        for suffix in ("pdf", "png"):
            save_figure(picture, folder / f"{name}.{suffix}")
    betas = [[f"beta_c (d = {d})", points[f"hypercube:{d}"]["beta"]] for d in solved]
    count = len(files) + 2 * len(pictures)
    blocks = [text.table(rows) for rows in (betas, *tables.values())]
    return "\n\n".join(
        [*blocks, f"Wrote {count} files to {folder}; paper.tex holds all the LaTeX."]
    )


def _fixed(point: Transition, quantity: str) -> str:
    """Four decimal places, rounded once from many digits."""
    return f"{point.evalf(50, quantity):.4f}"


def _temperatures(solved: Solved) -> list[list[str]]:
    true = published.CRITICAL_BETA
    return [
        ["T_c", *(f"d = {d}" for d in solved)],
        ["true cubic lattice", *(f"{1 / true[d]:.4f}" if d in true else "-" for d in solved)],
        *(
            [name, *(_fixed(pair[k][1], "temperature") for pair in solved.values())]
            for k, name in enumerate(("hypercubic Bethe lattice", "k = 2d Bethe lattice"))
        ),
    ]


def _jumps(solved: Solved) -> list[list[str]]:
    rows = {"disordered side": "disordered", "ordered side": "ordered", "jump": "jump"}
    return [
        ["C at T_c", *(f"d = {d}" for d in solved)],
        *(
            [name, *(_fixed(pair[0][1], f"specific_heat_{key}") for pair in solved.values())]
            for name, key in rows.items()
        ),
    ]


def _tabular(rows: list[list[str]]) -> str:
    header = [f"${cell}$".replace(" at ", "$ at $") for cell in rows[0]]
    body = [[cell.replace("k = 2d", "$k = 2d$") for cell in row] for row in rows[1:]]
    return latex.table(header, body) + "\n"


def _display(name: str, value: sympy.Expr) -> str:
    plain = sympy.factor_terms(value).replace(sympy.log, sympy.Function("ln"))  # squared as ln^2
    body = sympy.latex(plain).replace("e^", r"\mathrm{e}^")
    return latex.display(name, [body], _STYLE) + "\n"


def _cell_energy(lattice: Lattice) -> str:
    bonds = ["-" + " ".join(f"s_{{{i}}}" for i in term.sites) for term in lattice.cell.terms]
    return latex.display("E(s)", typeset.fill(bonds, 330), _STYLE) + "\n"


def _bethe_equations() -> str:
    return "".join(
        f"$k = {k}$:\n" + "".join(_display(str(eq.lhs), eq.rhs) for eq in bethe(k).tanh_equations())
        for k in (4, 6, 8)
    )


def _closed_form(lattice: Lattice, point: Transition) -> str:
    form, (x, y) = lattice.closed_form(), sympy.symbols("x y")
    root = form.variables[y].subs(sympy.Symbol("h"), form.h).subs(form.variables[x], x)
    results = {
        "x": form.variables[x],
        "y": form.variables[y],
        r"y(\beta > \beta_c)": root,
        r"\beta_c": point.beta,
        r"E(\beta_c)": point.energy,
        r"C(\beta_c^-)": point.specific_heat_disordered,
        r"C(\beta_c^+)": point.specific_heat_ordered,
    }
    return "".join(_display(name, value) for name, value in results.items())
