"""A sheet of formulas: as LaTeX to paste, as a whole document, or in a notebook."""

from __future__ import annotations

import itertools
import keyword
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Unpack

from symbethe.algebra import typeset
from symbethe.output import latex
from symbethe.output.latex import Style, StyleOptions
from symbethe.records import Stored


class Equation(NamedTuple):
    """A left-hand side, the lines of the right-hand side, and the end of its label."""

    name: str
    rows: list[str]
    label: str


class FormulaTable(NamedTuple):
    """A `header` and some `rows`, whose cells are formulas."""

    header: list[str]
    rows: list[list[str]]

    def latex(self) -> str:
        """It as a ``tabular`` with room for fractions."""
        header, *rows = ([x and f"${x}$" for x in row] for row in (self.header, *self.rows))
        return "\n".join(
            [
                r"\begin{center}\renewcommand{\arraystretch}{1.3}",
                latex.table(header, rows),
                r"\end{center}",
            ]
        )


class Heading(str):
    """A remark that begins a part of a sheet."""


class Sheet(Stored):
    """Equations with remarks between them, after a `_preamble` that says what they belong to."""

    _is_compact = False
    """Whether equations that follow one another share an environment."""

    @property
    def _preamble(self) -> Sequence[str]:
        return ()

    def _lines(self, style: Style) -> Iterable[Equation | FormulaTable | str]:
        raise NotImplementedError

    def latex(self, **style: Unpack[StyleOptions]) -> str:
        r"""The equations, to paste into a paper.

        Parameters
        ----------
        form : {"paper", "cosh", "polynomial"}
            For `Formulas`: sums of exponentials, as by default; with the pairs in h folded into
            cosh and sinh; or polynomials in x and y. In the last two, the sums of a long ratio get
            names. For `Conditions`, ``"polynomial"`` has a variable for every exponential.
        environment : {"align", "eqnarray"}
            ``align``, the default, needs amsmath; ``eqnarray`` needs no package.
        columns : {1, 2}
            Break lines for a column of 345 or of 229 points at a font size of 10 points.
        exponential : {"mathrm", "rme"}
            Write ``\mathrm{e}``, or the ``\rme`` of the IOP journals.
        width : int, optional
            Break lines for this many points instead.
        labels : str, optional
            With ``"eq"``, the equations get the labels ``eq:h``, ``eq:m`` and so on.
        """

        def remark(words: str) -> str:
            return f"% {latex.escape(words)}"

        return "\n".join([*map(remark, self._preamble), *self._typeset(Style(**style), remark), ""])

    def document(self, **style: Unpack[StyleOptions]) -> str:
        """A whole LaTeX document; the options are those of `latex`."""
        chosen = Style(**style)
        parts = self._typeset(chosen, _paragraph)
        if self._preamble:
            parts.insert(0, latex.words("; ".join(self._preamble) + "."))
        return latex.document("\n".join(parts), chosen)

    def _typeset(self, style: Style, remark: Callable[[str], str]) -> list[str]:
        parts: list[str] = []
        for kind, lines in itertools.groupby(self._lines(style), type):
            run: list[Any] = list(lines)
            if issubclass(kind, str):
                parts += map(remark, run)
            elif kind is FormulaTable:
                parts += (table.latex() for table in run)
            else:
                groups = [run] if self._is_compact else [[equation] for equation in run]
                parts += (latex.displays(group, style) for group in groups)
        return parts

    def _repr_latex_(self) -> str:
        rows: list[tuple[str, list[str]]] = []
        for line in self._lines(latex.NOTEBOOK):
            if isinstance(line, str):
                rows += [(latex.text(part), []) for part in textwrap.wrap(line, 80)]
            elif isinstance(line, FormulaTable):
                body = r" \\ ".join(map(" & ".join, (line.header, *line.rows)))
                rows.append(
                    (rf"\begin{{array}}{{{'c' * len(line.header)}}}{body}\end{{array}}", [])
                )
            else:
                rows.append((line.name, line.rows))
        return typeset.aligned(rows)


def _paragraph(words: str) -> str:
    """A remark or a heading in a document. It gets a capital, unless it begins with a name."""
    is_word = re.match(r"[a-z]{2,} ", words)
    sentence = latex.words(words[0].upper() + words[1:] if is_word else words)
    return rf"\subsection*{{{sentence}}}" if isinstance(words, Heading) else rf"\par {sentence}."


def comment(text: str) -> str:
    """`text` as one line of a Python comment."""
    return "# " + "".join(c if c.isprintable() else " " for c in text)


def as_python(lines: Iterable[str]) -> str:
    """`lines` as one text. Outside comments, a name such as lambda gains an underscore."""
    text = "\n".join(lines)
    code = re.sub(r"#.*", "", text)
    names = set(re.findall(r"\w+", code))
    renamed = {}
    for word in names & set(keyword.kwlist) - {"True", "False", "None"}:
        renamed[word] = f"{word}_"
        while renamed[word] in names:
            renamed[word] += "_"
    return re.sub(r"#.*|\w+", lambda match: renamed.get(match[0], match[0]), text)
