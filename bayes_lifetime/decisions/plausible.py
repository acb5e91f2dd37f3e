"""The parameter values that a decision is averaged over."""

from bayes_lifetime.arguments import Floats
from bayes_lifetime.fits.predictions import DistributionFit
from bayes_lifetime.fits.uncertainty import Draws
from bayes_lifetime.maths.slicing import thinned
from bayes_lifetime.predictors.predictor import Rows

_MOST_DRAWS = 8000


def plausible_values(fit: DistributionFit, rows: Rows) -> Floats:
    """Draws by parameters, with a column for each group among the rows that the data never saw."""
    draws = Draws(thinned(fit._plausible().points, _MOST_DRAWS))
    return draws.with_normals(fit._structure.n_new_groups(rows)).points
