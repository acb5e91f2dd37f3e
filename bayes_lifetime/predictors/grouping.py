"""Effects that vary by group. They are many, so they follow the parameters and stay out of their matrices."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayes_lifetime.arguments import Floats
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.parameter import Correlation, Parameter, Spread
from bayes_lifetime.errors import FitWarning, ModelError, listing, warn
from bayes_lifetime.maths import ops
from bayes_lifetime.predictors.covariates import Covariates
from bayes_lifetime.predictors.design import INTERCEPT, Design, build_design
from bayes_lifetime.predictors.group_terms import GroupTerm

GROUP_SD = "group_sd"
NEW_GROUP = "(new)"
MOST_EFFECTS = 200_000
_MOST_VARYING = 6
_FAR = 200  # SDs of a covariate, from its mean to 0


@dataclass(frozen=True, eq=False)
class Memberships:
    """The groups of some units.

    Attributes:
        levels: Units by blocks. Known groups count from 0; those that the data never saw follow them.
        loadings: Units by all the blocks' columns: what each effect is multiplied by.
        n_new: For each block, how many groups are new.
        known: Where estimated effects have errors of their own: their places, and their covariance's root.
    """

    levels: np.ndarray
    loadings: Floats
    n_new: tuple[int, ...]
    known: tuple[np.ndarray, Any] | None = None

    def __getitem__(self, rows: Any) -> "Memberships":
        return replace(self, levels=self.levels[rows], loadings=self.loadings[rows])


@dataclass(frozen=True, eq=False)
class Block:
    """Some effects for each group, jointly normal about 0 and independent of all others.

    Attributes:
        targets: The predictors that they add to.
        design: With `used`, its columns that vary. None for an intercept alone.
        varying: Those columns' names, as coefficients.
        spreads: An SD for each, then a correlation for each pair.
        means: Where it has an Intercept and slopes, those of the slopes' columns.
        first: The place of its first effect. One column's effects follow another's.
        first_spread: The position of its first SD among the model's parameters.
    """

    columns: tuple[str, ...]
    levels: pd.Index
    targets: tuple[str, ...]
    design: Design | None
    used: list[int]
    varying: tuple[str, ...]
    spreads: tuple[Parameter, ...]
    means: tuple[float, ...] = ()
    first: int = 0
    first_spread: int = 0

    @property
    def label(self) -> str:
        return ":".join(self.columns)

    @property
    def width(self) -> int:
        return len(self.varying)

    @cached_property
    def places(self) -> np.ndarray:
        """Of its effects: columns by groups."""
        return self.first + np.arange(self.width * len(self.levels)).reshape(self.width, -1)

    @property
    def stems(self) -> list[str]:
        """Each column's effects are named by its stem and their level, such as `x|lot[A]`."""
        return [self.label if name == INTERCEPT else f"{name}|{self.label}" for name in self.varying]

    @property
    def level_names(self) -> list[str]:
        return [":".join(map(str, level)) if len(self.columns) > 1 else str(level) for level in self.levels]

    @property
    def spread_positions(self) -> np.ndarray:
        return self.first_spread + np.arange(len(self.spreads))

    def root(self, parameters: Any) -> tuple[list[list[Any]], Any]:
        """The lower triangle of the covariance's Cholesky factor, and whether the correlations allow one."""
        own = [parameters[..., position] for position in self.spread_positions.tolist()]
        correlation = dict(zip(combinations(range(self.width), 2), own[self.width :]))
        rows, is_valid = list[list[Any]](), np.asarray(True)
        for i in range(self.width):
            row: list[Any] = []
            for j in range(i):
                shared = sum(a * b for a, b in zip(row, rows[j]))
                row.append((correlation[j, i] - shared) / rows[j][j])
            left = 1.0 - sum(part * part for part in row)
            rows.append([*row, (left * left + 1e-48) ** 0.25 if row else 1.0])
            is_valid = is_valid & (left > -1e-9)
        return [[sd * part for part in row] for sd, row in zip(own, rows)], is_valid

    def correlated(self, parameters: Any, normals: Sequence[Any]) -> list[Any]:
        """Each column's effects, from standard normal ones. The groups are on the last axis."""
        rows = self.root(parameters)[0]
        return [sum(ops.with_last_axis(part) * z for part, z in zip(row, normals)) for row in rows]

    def loadings(self, frame: pd.DataFrame | None, n_rows: int) -> Floats:
        """For new rows, or with None for the data's."""
        if self.design is None:
            return np.ones((n_rows, 1))
        return (self.design.matrix if frame is None else self.design.evaluate(frame))[:, self.used]

    def codes(self, frame: pd.DataFrame) -> tuple[np.ndarray, int]:
        """Each row's group, and how many are new. A column that is left out is one new group."""
        labels = frame.reindex(columns=list(self.columns), fill_value=NEW_GROUP)
        asked = _as_index(labels)
        codes = self.levels.get_indexer(asked)
        if (codes < 0).any():
            known = _as_index(self.levels.to_frame(index=False).astype(str))
            codes = np.where(codes < 0, known.get_indexer(_as_index(labels.astype(str))), codes)
        new, distinct = _as_index(labels[codes < 0].astype(str)).factorize(use_na_sentinel=False)
        codes[codes < 0] = len(self.levels) + new
        return codes, len(distinct)


def _evidence(data: Lifetimes) -> Floats:
    """Each row's share of the failures and of the time watched, which splitting a row leaves as they are."""
    start = np.maximum(data.entry, data.lower.min(where=data.lower > -np.inf, initial=0.0))
    is_seen = data.upper <= max(
        data.lower.max(), data.upper.min(initial=1e300)
    )  # unlike a distant truncation
    shares = (data.count * is_seen, data.count * np.maximum(data.lower - start, 0))
    return sum((own / own.sum() for own in shares if own.any()), 1e-300 * data.count)


def _as_index(frame: pd.DataFrame) -> pd.Index:
    return pd.MultiIndex.from_frame(frame) if frame.shape[1] > 1 else pd.Index(frame.iloc[:, 0])


class Grouping:
    """All of a model's blocks. It is false if there are none."""

    def __init__(
        self,
        data: Lifetimes,
        group: str | None,
        terms: Mapping[Parameter, Sequence[GroupTerm]],
        etas: Sequence[str],
        in_time: Sequence[str] = (),
    ) -> None:
        """`group` is shared by all the `etas`. The predictors `in_time` are times, and not their logs."""
        self.data, self.blocks = data, list[Block]()
        if group is not None:
            spread = Spread(GROUP_SD, time_power=int(etas[0] in in_time))
            self._add(
                Block((group,), self._levels((group,)), tuple(etas), None, [0], (INTERCEPT,), (spread,))
            )
        for parameter, own in terms.items():
            for term in own:
                self._add_term(parameter, term, parameter.name in in_time)
        stems = pd.Index([stem for block in self.blocks for stem in block.stems])
        if stems.has_duplicates:
            raise ModelError(
                f"The effects of {listing(stems[stems.duplicated()])} are stated twice. For slopes beside an "
                "intercept of their own, write (1 | lot) + (0 + x | lot)."
            )
        if self.size > MOST_EFFECTS:
            raise ModelError(
                f"There are {self.size:,} group effects, and the limit is {MOST_EFFECTS:,}. Pool over a "
                "coarser column, or fit each level on its own with fit_groups."
            )

    def __bool__(self) -> bool:
        return bool(self.blocks)

    @property
    def size(self) -> int:
        return sum(block.width * len(block.levels) for block in self.blocks)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for block in self.blocks for name in block.columns))

    @property
    def designs(self) -> list[Design]:
        return list(dict.fromkeys(block.design for block in self.blocks if block.design is not None))

    @property
    def spreads(self) -> list[Parameter]:
        return [spread for block in self.blocks for spread in block.spreads]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(
            f"{stem}[{level}]" for block in self.blocks for stem in block.stems for level in block.level_names
        )

    def placed_at(self, position: int) -> "Grouping":
        """With its SDs and correlations from this position on among a model's parameters."""
        placed = copy.copy(self)
        placed.blocks = []
        for block in self.blocks:
            placed.blocks.append(replace(block, first_spread=position))
            position += len(block.spreads)
        return placed

    def unsigned(self, held: Mapping[str, float]) -> set[str]:
        """The SDs whose sign would change the meaning of a correlation that is held."""
        tied = (
            block for block in self.blocks if any(held.get(own.name) for own in block.spreads[block.width :])
        )
        return {own.name for block in tied for own in block.spreads[: block.width]}

    def _levels(self, columns: tuple[str, ...]) -> pd.Index:
        return _as_index(self.data._table.frame[list(columns)]).factorize(sort=True)[1]

    def _add(self, block: Block) -> None:
        self.blocks.append(replace(block, first=self.size, first_spread=len(self.spreads)))

    def _add_term(self, parameter: Parameter, term: GroupTerm, is_in_time: bool) -> None:
        design, levels, label = (
            build_design(term.formula, self.data),
            self._levels(term.columns),
            ":".join(term.columns),
        )
        if not 0 < len(design.names) <= _MOST_VARYING:
            raise ModelError(
                f"({term.formula} | {label}) has {len(design.names)} effects a group; it needs 1 to "
                f"{_MOST_VARYING}. For a category within a group, write (1 | group:category)."
            )
        weights, prefix = _evidence(self.data), parameter.name[: parameter.name.rfind(".") + 1]
        means = np.average(design.matrix, axis=0, weights=weights)
        spread = np.sqrt(np.average((design.matrix - means) ** 2, axis=0, weights=weights))
        sizes = np.where(spread > 1e-12 * np.abs(means), 2 * spread, 1.0)
        is_far = np.abs(means) > _FAR * sizes / 2
        if INTERCEPT in design.names and is_far.any():
            far = design.names[int(is_far.argmax())]
            warn(
                f"In ({term.formula} | {label}), the groups' Intercepts are those at {far} = 0, which is far "
                f"from the data, so the fit may be slow or fail. Write center({far}) there.",
                FitWarning,
            )
        everything = list(range(len(design.names)))
        for used in [everything] if term.is_correlated else [[k] for k in everything]:
            varying = tuple(parameter._linked_name(design.names[k]) for k in used)
            own = [name.removeprefix(prefix) for name in varying]
            sds = (
                Spread(f"{prefix}sd({name}|{label})", time_power=int(is_in_time), per=sizes[k])
                for name, k in zip(own, used)
            )
            correlations = (Correlation(f"{prefix}cor({a},{b}|{label})") for a, b in combinations(own, 2))
            centres = tuple(means[used[1:]].tolist()) if design.names[used[0]] == INTERCEPT else ()
            spreads = (*sds, *correlations)
            self._add(Block(term.columns, levels, (parameter.name,), design, used, varying, spreads, centres))

    def covariates(self, designs: Sequence[Design], strata: Sequence[str] = ()) -> Covariates:
        """Of a model with these designs too. A column that only names groups may be left out of `at`."""
        designs = [*designs, *self.designs]
        variables = dict.fromkeys([*(name for design in designs for name in design.variables), *strata])
        optional = tuple(name for name in self.columns if name not in variables)
        categorical = {*(name for design in designs for name in design.categorical), *strata, *optional}
        return Covariates(self.data, (*variables, *optional), categorical, optional, tuple(strata))

    def memberships(self, frame: pd.DataFrame | None = None) -> Memberships | None:
        """Of new rows, or with None of the data's."""
        if not self:
            return None
        table = self.data._table.frame if frame is None else frame
        codes, n_new = zip(*(block.codes(table) for block in self.blocks))
        loadings = np.hstack([block.loadings(frame, len(table)) for block in self.blocks])
        return Memberships(np.column_stack(codes), loadings, n_new)

    def each_column(self, groups: Memberships) -> Iterator[tuple[Block, int, np.ndarray, Floats]]:
        """Its block and its place there, then each unit's group and loading."""
        columns = iter(groups.loadings.T)
        for block, levels in zip(self.blocks, groups.levels.T):
            for k in range(block.width):
                yield block, k, levels, next(columns)

    def design(self, groups: Any) -> Any:
        """The sparse matrix of known groups' units by effects."""
        from scipy.sparse import csr_array

        places = np.column_stack(
            [block.places[k, levels] for block, k, levels, _ in self.each_column(groups)]
        )
        starts = places.shape[1] * np.arange(len(places) + 1)
        return csr_array((groups.loadings.ravel(), places.ravel(), starts), shape=(len(places), self.size))

    def n_normals(self, groups: Memberships) -> int:
        """How many standard normal numbers give the effects of the new groups."""
        return sum(block.width * n for block, n in zip(self.blocks, groups.n_new))

    def added(
        self, parameters: Floats, known: Any, normals: Floats, groups: Memberships
    ) -> dict[str, Floats]:
        """To each predictor: draws by units. `known(places)` gives those effects, draws by places."""
        ends = np.cumsum([block.width * n for block, n in zip(self.blocks, groups.n_new)])
        new = {
            block: block.correlated(parameters, np.hsplit(own, block.width))
            for block, own in zip(self.blocks, np.hsplit(normals, ends[:-1]))
            if own.size
        }
        total: dict[str, Floats] = {}
        for block, k, levels, loading in self.each_column(groups):
            n = len(block.levels)
            effects = known(block.places[k, np.minimum(levels, n - 1)])
            if (is_new := levels >= n).any():
                effects = np.where(
                    is_new, new[block][k][:, np.maximum(levels - n, 0)] if block in new else 0.0, effects
                )
            total |= {name: total.get(name, 0.0) + effects * loading for name in block.targets}
        return total

    def draw(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        """All the effects, for each row of parameters."""
        each = (
            block.correlated(
                parameters, list(rng.standard_normal((block.width, len(parameters), len(block.levels))))
            )
            for block in self.blocks
        )
        return np.hstack([np.empty((len(parameters), 0)), *(column for own in each for column in own)])

    def root(self, parameters: Floats) -> Any:
        """The sparse matrix that takes standard normal numbers to the effects; a block for each point."""
        from scipy.sparse import csc_array

        points = np.atleast_2d(parameters)
        starts = self.size * np.arange(len(points))[:, None]
        cells = [
            (
                np.repeat(part, len(block.levels)),
                (starts + block.places[i]).ravel(),
                (starts + block.places[j]).ravel(),
            )
            for block in self.blocks
            for i, row in enumerate(block.root(points)[0])
            for j, part in enumerate(row)
        ]
        values, rows, columns = map(np.concatenate, zip(*cells))
        return csc_array((values, (rows, columns)), shape=(len(points) * self.size,) * 2)

    def is_valid(self, parameters: Any) -> Any:
        valid = np.True_
        for block in self.blocks:
            valid = valid & block.root(parameters)[1]
        return valid
