"""The conditions of a model with laws, as users get them."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from symbethe.algebra.ratios import Unaffordable
from symbethe.disorder.ensemble import Ensemble
from symbethe.disorder.exact.conditions import InstabilityEquations
from symbethe.disorder.exact.paramagnet import GLASS, MAGNETIC
from symbethe.disorder.symmetry import is_uniform, name_of_mode
from symbethe.errors import InputError, LimitError
from symbethe.model.frustration import gauge
from symbethe.model.laws import Nishimori, PowerLaw
from symbethe.output.conditions import NECESSARY, Condition, Conditions
from symbethe.phases.naming import PARAMAGNET, SPIN_GLASS
from symbethe.reading.settings import Settings
from symbethe.symbolic.conditions import solutions


def edge_conditions(settings: Settings, ensemble: Ensemble) -> Conditions:
    """The instabilities of the uniform paramagnet of `ensemble`."""
    if settings.integers.states or any(isinstance(x, Nishimori) for x in ensemble.laws.values()):
        raise InputError(
            "with a law, conditions need a number of Potts states, and 1:p,-1:1-p for nishimori"
        )
    if not is_uniform(ensemble):
        raise InputError(
            "with a law, there are conditions only where a symmetry makes all the states of a site "
            "equally likely in the paramagnet; critical estimates the transitions of this model"
        )
    graph, notes = ensemble.graph, [NECESSARY, "only the edges of the paramagnet are given"]
    if any(isinstance(x, PowerLaw) and len(x.numbers) == 2 for x in ensemble.degrees):
        notes.append(
            "for GAMMA up to 3 there is no edge: the model is ordered at every temperature"
        )
    if any(isinstance(x, PowerLaw) and x.diverges for x in ensemble.degrees):
        return Conditions(settings.title(), [], notes)
    plain = (1,) * len(graph.sites)
    bonds = (
        (tuple(k.sites[i] for i in x.sites), False)
        for k in graph.kinds
        for x in k.factors
        if len(x.sites) == 2
    )
    staggered = gauge(len(plain), bonds) if not ensemble.is_pooled else None
    modes = {(MAGNETIC, plain): _name(ensemble, plain), (GLASS, plain): SPIN_GLASS}
    if staggered and -1 in staggered:
        own_mode = {(MAGNETIC, staggered): _name(ensemble, staggered)}
        # With unlike sublattices both modes have one equation, which is named by the first.
        modes = own_mode | modes if -1 in ensemble.signs else modes | own_mode
    found: dict[sympy.Expr, Condition] = {}
    try:
        edges = InstabilityEquations(ensemble)
        for (power, signs), phase in modes.items():
            for equation in edges.equations(power, signs):
                solved = {}
                if not isinstance(equation, sympy.Expr):
                    solved = {
                        k: tuple(x)
                        for k, x in solutions(edges.eliminator, edges.variables, equation)
                    }
                    equation = edges.variables.equation(equation)
                own = Condition(
                    "instability",
                    PARAMAGNET,
                    phase,
                    (equation,),
                    {},
                    (equation,),
                    solved,
                    tuple(notes),
                )
                found.setdefault(equation, own)
    except Unaffordable:
        raise LimitError(
            "the conditions of this cell and these laws are too large; critical gives their roots"
        ) from None
    return Conditions(settings.title(), list(found.values()), notes)


def _name(ensemble: Ensemble, signs: Sequence[int]) -> str:
    """That of a mode with these `signs`. Only symmetry makes its size the same on two sites."""
    kinds = ensemble.classes([0] * len(signs))[1]
    return name_of_mode(ensemble, [[s * (1 + kind)] for s, kind in zip(signs, kinds, strict=True)])
