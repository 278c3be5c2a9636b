"""From tables of counts to formulas: cavity equations, closed forms, exact critical points."""
