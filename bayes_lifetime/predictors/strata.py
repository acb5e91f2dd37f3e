"""Terms that vary within strata, beside those that each stratum's own baseline absorbs."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from formulaic.parser.types import Term

from bayes_lifetime.predictors.formula import expressions, parse


def absorbed_terms(
    formula: str, named: Mapping[str, str], frame: pd.DataFrame, strata: Sequence[str]
) -> list[Any]:
    """The margins of interactions, such as `site` for `seal:site`, that never vary within a stratum.

    Formulaic must count them as present, so that it codes `seal` against a reference level at each site.
    A term that stands alone is not among them: asking for its effect is a mistake to be told of.
    """
    interactions = [term for term in parse(formula) if len(term.factors) > 1]
    if not strata or not interactions:
        return []
    by_stratum = frame.reset_index(drop=True).groupby(list(strata), observed=True)
    fixed = {
        name for name, column in named.items() if column in strata or by_stratum[column].nunique().max() < 2
    }
    constant = {
        each.text for each in expressions(formula) if fixed.issuperset(set(each.names()) & set(named))
    }
    margins = ([factor for factor in term.factors if factor.expr in constant] for term in interactions)
    parts = [
        set(margin) for margin, term in zip(margins, interactions) if 0 < len(margin) < len(term.factors)
    ]
    own = [term for term in parse(formula) if any(part.issuperset(term.factors) for part in parts)]
    return list(dict.fromkeys([*own, *(Term(sorted(part)) for part in parts)]))
