"""Exact formulas and proven digits for spin models on recursive lattices.

The names in ``__all__`` are the public interface; the subpackages are its implementation. Each is
imported when it is first used, so that the command line is ready for Ctrl-C at once.

>>> import symbethe as sb
>>> sb.hypercubic(2).critical_point().beta
log(2 + sqrt(5))/4
"""

import importlib
from typing import TYPE_CHECKING, Any

from symbethe.errors import (
    InputError,
    LimitError,
    OutputError,
    PrecisionError,
    SolverError,
    SymbetheError,
    SymbetheWarning,
)

if TYPE_CHECKING:
    from symbethe import cells
    from symbethe.algebra.laurent import LaurentPolynomial
    from symbethe.lattice import Lattice, bethe, count, estimate, hypercubic
    from symbethe.migration import load
    from symbethe.paper import write_paper
    from symbethe.phases.transition import Transition
    from symbethe.reading.cell import Cell
    from symbethe.reading.model import Model
    from symbethe.states.solution import Solution
    from symbethe.trees.factor_tree import FactorTree

__version__ = "0.3.0"

__all__ = [
    "Cell",
    "FactorTree",
    "InputError",
    "Lattice",
    "LaurentPolynomial",
    "LimitError",
    "Model",
    "OutputError",
    "PrecisionError",
    "Solution",
    "SolverError",
    "SymbetheError",
    "SymbetheWarning",
    "Transition",
    "bethe",
    "cells",
    "count",
    "estimate",
    "hypercubic",
    "load",
    "write_paper",
]

_HOMES = {
    "Cell": "reading.cell",
    "FactorTree": "trees.factor_tree",
    "LaurentPolynomial": "algebra.laurent",
    "Model": "reading.model",
    "Solution": "states.solution",
    "Transition": "phases.transition",
    "cells": "cells",
    "load": "migration",
    "write_paper": "paper",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOMES.get(name, 'lattice')}")
    return globals().setdefault(name, module if name == "cells" else getattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
