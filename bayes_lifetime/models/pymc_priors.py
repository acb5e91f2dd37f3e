"""A model's free variables as PyMC distributions, and its reported parameters as functions of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_lifetime.errors import free_label
from bayes_lifetime.libraries import library
from bayes_lifetime.maths.links import IDENTITY, LOG
from bayes_lifetime.models.trace import FINGERPRINT, effects_name, fingerprint
from bayes_lifetime.posterior.joint_prior import Hierarchy
from bayes_lifetime.posterior.log_posterior import LogPosterior
from bayes_lifetime.posterior.priors import Between
from bayes_lifetime.posterior.transforms import Constraint
from bayes_lifetime.posterior.unpooled import unpooled_terms
from bayes_lifetime.posterior.variables import Variable
from bayes_lifetime.predictors.grouping import GROUP_SD
from bayes_lifetime.sampling.arviz_versions import variable_name

pm, pt = library("pymc"), library("pytensor.tensor")
Transform: Any = library("pymc.logprob.transforms").Transform
_MOST_NAMED_GROUPS = 2000  # of group=, whose effects are also variables of their own


@dataclass(frozen=True)
class Constrained(Transform):
    """So that PyMC samples a stated prior in the same dimensionless coordinate as `sample()` does."""

    constraint: Constraint
    name, ndim_supp = "scaled", 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.constraint.locate(value)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.constraint.value(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.constraint.log_slope(value)


class Variables:
    """Made inside a model's `with` block, it adds the priors to that model."""

    def __init__(self, posterior: LogPosterior) -> None:
        self.prior, self.structure = posterior.prior, posterior.structure
        self._taken = {variable_name(name) for name in self.structure.all_names}
        self._free: dict[str, Any] = {}  # the reported parameters that have their variables
        columns: dict[tuple[str, bool, bool], list[int]] = {}
        for i, one in enumerate(self.prior.variables):
            columns.setdefault((one.name, one.statement is None, one.sd == np.inf), []).append(i)
        pooled = {each.members[0]: each for each in self.prior.hierarchies}
        self._blocks = [
            (own, self._add([self.prior.variables[i] for i in own]))
            for own in columns.values()
            if own[0] not in pooled
        ]
        self._blocks += [
            (each.members.tolist(), self._add_pooled(each, posterior)) for each in pooled.values()
        ]
        if (rising := self.prior.parametrisation.exponentials) is not None:
            for k, (own, z) in enumerate(self._blocks):
                if rising.chosen[own[0]]:
                    logs = (rising.root[np.ix_(own, own)] * z).sum(axis=1) + rising.centre[own]
                    self._blocks[k] = own, pt.exp(logs)
        self._intercepts = [
            (each, *each(*(self._combine(row[None])[0] + at for row, at in zip(each.forms, each.offsets))))
            for each in self.prior.parametrisation.intercepts
        ]
        pm.Deterministic(self.name(FINGERPRINT), pt.constant(fingerprint(posterior), dtype="float64"))

    def name(self, ours: str) -> str:
        return free_label(variable_name(ours), self._taken, self._taken)

    def dims(self, name: str, labels: Iterable[Any]) -> str:
        """PyMC gives a nested model's variables a prefix, but not its dimensions."""
        model = pm.modelcontext(None)
        if (name := model.name_for(self.name(name))) not in model.coords:
            model.add_coord(name, list(labels))
        return name

    def _add(self, block: list[Variable]) -> Any:
        """One distribution for the variables that share a name. The result is a vector of their values."""
        first = block[0]
        if first.label is None:
            return self._add_scalar(first)[None]
        dims = self.dims(f"{first.name}_of", (each.label for each in block))
        means = np.array([each.constraint.base for each in block])
        return pm.Normal(self.name(first.name), means if np.ptp(means) else means[0], first.sd, dims=dims)

    def _add_pooled(self, pooled: Hierarchy, posterior: LogPosterior) -> Any:
        """The steps of a walk, as independent waves. Each is measured against its posterior SD."""
        own, sd = pooled.members, pooled.factor * self._combine(np.eye(1, self.prior.size, pooled.sd))[0]
        name, unit = self.prior.variables[own[0]].name, self.prior.variables[own[0]].constraint.scale
        start = self.prior.locate(self.structure.starts({})[0])
        with np.errstate(all="ignore"):
            curvature = (
                np.nan_to_num(posterior.likelihood_derivatives(start).hessian[np.ix_(own, own)]) / unit**2
            )
        information, waves = np.linalg.eigh(curvature)
        return (waves * (sd * self._standard(name, range(len(own)), information, sd))).sum(axis=1)

    def _standard(self, name: str, labels: Iterable[Any], information: Any, sd: Any) -> Any:
        """Standard normal numbers, which times `sd` have that much information from the data.

        What is sampled is non-centred where the data say little, and centred where they say much, so that
        there is no funnel.
        """
        spread = pt.sqrt(1 + np.abs(information) * sd**2)
        return pm.Normal(self.name(f"{name}_z"), 0.0, spread, dims=self.dims(f"{name}_z_of", labels)) / spread

    def effects(self, posterior: LogPosterior) -> Any:
        """All the groups' effects as one vector, which is empty if there are none."""
        structure, grouping, columns = self.structure, self.structure.grouping, []
        if not grouping:
            return pt.zeros(0)
        first, smooth = grouping.blocks[0].first_spread, posterior.stand_in
        spreads = pt.concatenate([pt.zeros(first), self.reported(np.arange(first, len(structure.names)))])
        mode = smooth.integrator.mode(smooth.prior.parameters(smooth.prior.locate(structure.starts({})[0])))
        information = np.zeros(grouping.size) if mode is None else mode.information.diagonal()
        for block in grouping.blocks:
            (root, is_valid), levels = block.root(spreads), block.level_names
            each = zip(block.stems, block.places, root)
            normals = [self._standard(stem, levels, information[own], row[-1]) for stem, own, row in each]
            for stem, column in zip(block.stems, block.correlated(spreads, normals)):
                dims = self.dims(f"{block.label}_level", levels)
                columns.append(pm.Deterministic(variable_name(effects_name(stem)), column, dims=dims))
            if block.spreads[0].name == GROUP_SD and len(levels) <= _MOST_NAMED_GROUPS:
                self.report(len(structure.names) + block.places[0], columns[-1])
            if block.width > 2:
                pm.Potential(self.name(f"wall_{block.label}"), pt.switch(is_valid, 0.0, -np.inf))
        effects = pt.concatenate(columns)
        for term in unpooled_terms(structure, self.prior.priors):
            pm.Potential(self.name(f"prior_of_{term.name}"), term.value(pt.concatenate([spreads, effects])))
        return effects

    def _add_scalar(self, variable: Variable) -> Any:
        own, prior, sd = variable.constraint, variable.statement, variable.sd
        if sd is not None and own.link is not IDENTITY:  # normal, or flat, on the scale of its link
            name, is_log = self.name(own.link.prefix + variable.name), own.link is LOG
            mean = np.log(own.value(0.0)) if is_log else own.shift
            free = pm.Flat(name, initval=mean) if sd == np.inf else pm.Normal(name, mean, sd)
            return own.link.inverse(free) * (1.0 if is_log else own.scale)
        is_reported = variable.name in self.structure.names and any(
            self.prior.variables[column] is variable for column in self.prior.column.values()
        )
        name = variable_name(variable.name) if is_reported else self.name(variable.name)
        options = {} if prior is None and own.scale == 1 else {"default_transform": Constrained(own)}
        if not variable.is_proper:
            free = pm.Flat(name, initval=own.value(0.0), **options)
        elif sd is not None:
            free = pm.Normal(name, own.base, sd * own.scale, **options)
        elif isinstance(prior, Between):
            free = pm.LogNormal(name, *prior._normal(LOG), **options)
        else:
            assert prior is not None
            free = getattr(pm, prior.distribution)(name, **prior._arguments, **options)
        if is_reported:
            self._free[variable.name] = free
        return free

    def _combine(self, matrix: np.ndarray, intercepts: Any = ()) -> Any:
        """matrix·x, from only the variables that it uses, so that the model's graph shows only real links."""
        parts = []
        for columns, values in self._blocks:
            if (own := matrix[:, columns]).any():
                for intercept, _, factor in intercepts:
                    if intercept.slopes is not None and intercept.slopes[columns[0]]:
                        values = values * factor
                is_identity = own.shape[0] == own.shape[1] and np.array_equal(own, np.eye(len(own)))
                parts.append(values if is_identity else (own * values).sum(axis=1))
        return sum(parts[1:], parts[0]) if parts else pt.zeros(len(matrix))

    def vector(self) -> Any:
        return self._combine(np.eye(self.prior.size))

    def reported(self, positions: np.ndarray) -> Any:
        """A vector of these parameters, each of which becomes a named variable."""
        rows, parametrisation = self.structure.to_reported[positions], self.prior.parametrisation
        values = self._combine(rows @ parametrisation.matrix, self._intercepts)
        if (offset := rows @ parametrisation.offset).any():
            values += offset
        for intercept, eta, _ in self._intercepts:
            if (share := rows @ intercept.target).any():
                values += share * eta
        if np.isin(positions, (centring := parametrisation.centring).moving).any():
            values = centring.to_zero(pt.zeros(centring.size)[positions].set(values))[positions]
        return self.report(positions, values)

    def report(self, positions: np.ndarray, values: Any) -> Any:
        names = [self.structure.all_names[position] for position in positions]
        for i, name in enumerate(names):
            if name not in self._free:
                self._free[name] = pm.Deterministic(variable_name(name), values[i])
        named = [self._free[name] for name in names]
        # Stacking shows each parameter's part in the graph, but many would be slow to compile.
        return pt.stack(named) if 0 < len(named) <= 5 else values
