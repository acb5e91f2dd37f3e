"""The families that a user makes from others, or from knots. With the data, each gives a `Family`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_lifetime.arguments import as_numbers, check_choice
from bayes_lifetime.data.causes import ANY_CAUSE, cause_codes
from bayes_lifetime.data.lifetimes import Lifetimes
from bayes_lifetime.distributions.blends import OneOfSeveral, SomeNeverFail
from bayes_lifetime.distributions.competing import FirstToStrike
from bayes_lifetime.distributions.composite import composed
from bayes_lifetime.distributions.family import Family, find_family, is_built_in
from bayes_lifetime.distributions.knots import default_knots
from bayes_lifetime.distributions.shifted import shifted
from bayes_lifetime.distributions.spline import SCALES, spline_family
from bayes_lifetime.errors import ModelError, listing
from bayes_lifetime.spelling import value_key

MOST_KNOTS = 30
MOST_PARTS = 5
MOST_CAUSES = 30


class Recipe(ABC):
    """Immutable. Its repr is the call that makes it."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"A family is immutable: to change {name!r}, make a new one.")
        super().__setattr__(name, value)

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The first is given by position. A member is a name, a user's class or a recipe."""

    @abstractmethod
    def _family(self, data: Lifetimes, failed: np.ndarray, threshold: bool) -> type[Family]:
        """`failed` marks the rows that may have failed by this family."""

    @abstractmethod
    def _in_words(self) -> str: ...

    def _causes(self) -> "Competing | None":
        """What names its causes, if it has any."""
        return None

    def _call(self, prefix: str = "") -> str:
        """As Python, with `prefix` before each of our names."""

        def text(value: Any) -> str:
            if isinstance(value, dict):
                return "{" + ", ".join(f"{key!r}: {text(member)}" for key, member in value.items()) + "}"
            return value._call(prefix) if isinstance(value, Recipe) else repr(getattr(value, "name", value))

        (_, first), *others = self._arguments().items()
        keywords = "".join(f", {key}={value!r}" for key, value in others if value not in (None, "hazard"))
        return f"{prefix}{type(self).__name__}({text(first)}{keywords})"

    def __repr__(self) -> str:
        return self._call()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


Member = str | type[Family] | Recipe


class Spline(Recipe):
    """Royston and Parmar's flexible family: η plus a natural cubic spline in log time.

    Its parameters `spline_1`, `spline_2`, ... are flexsurv's `gamma1`, `gamma2`, ...

    Args:
        knots: How many inner knots, which go at quantiles of the log failure times as in flexsurv; or all
            the knots as ages, the first and the last too.
        scale: What the spline is: the log cumulative "hazard", the log "odds" of failure, or the "normal"
            score. With no inner knot these are the Weibull, the loglogistic and the lognormal.
    """

    def __init__(self, knots: int | ArrayLike = 2, scale: str = "hazard") -> None:
        check_choice("scale", scale, tuple(SCALES))
        self.knots, self.scale = _checked_knots(knots), scale

    def _arguments(self) -> dict[str, Any]:
        return {"knots": self.knots if isinstance(self.knots, int) else list(self.knots), "scale": self.scale}

    def _family(self, data: Lifetimes, failed: np.ndarray, threshold: bool) -> type[Family]:
        if threshold:
            raise ModelError(
                "A spline takes no threshold: its first piece can already start late. Leave it out."
            )
        knots = default_knots(data, failed, self.knots) if isinstance(self.knots, int) else np.log(self.knots)
        return spline_family(tuple(knots.tolist()), self.scale)

    def _in_words(self) -> str:
        return "spline" if self.scale == "hazard" else f"{self.scale}-scale spline"


class Cure(Recipe):
    """A fraction of the units, `cured`, never fails: a limited failure population.

    Args:
        family: That of the others' lives. Its parameters keep their names.
    """

    def __init__(self, family: Member = "weibull") -> None:
        self.family = _member(family, self)

    def _arguments(self) -> dict[str, Any]:
        return {"family": self.family}

    def _family(self, data: Lifetimes, failed: np.ndarray, threshold: bool) -> type[Family]:
        return composed(SomeNeverFail, (("", family_for(self.family, data, failed, threshold)),))

    def _in_words(self) -> str:
        return f"{in_words(self.family)} cure"

    def _causes(self) -> "Competing | None":
        return causes_of(self.family)


class Mixture(Recipe):
    """Each unit belongs to one of several parts, and which is not seen.

    Args:
        parts: From each part's name to its family, in order of median life. The parameters are such as
            `early.Intercept`, `early.shape` and `early.share`; the last part's share is what is left.
    """

    def __init__(self, parts: Mapping[Any, Member]) -> None:
        self._members = _labelled(parts, self, MOST_PARTS, '{"early": "weibull", "late": "weibull"}')
        first, *others = (causes_of(member) for member in self._members.values())
        if any((own and own._signature) != (first and first._signature) for own in others):
            raise ModelError(
                "In a Mixture of Competing families, every part needs the same causes in the same order. Or "
                'put the Mixture inside one cause: Competing({"seal": Mixture(...), ...}).'
            )

    @property
    def parts(self) -> dict[Any, Member]:
        return dict(self._members)

    def _arguments(self) -> dict[str, Any]:
        return {"parts": self.parts}

    def _family(self, data: Lifetimes, failed: np.ndarray, threshold: bool) -> type[Family]:
        _refuse_threshold(threshold)
        members = ((f"{label}.", family_for(own, data, failed)) for label, own in self._members.items())
        return composed(OneOfSeveral, tuple(members))

    def _in_words(self) -> str:
        return " + ".join(map(in_words, self._members.values())) + " mixture"

    def _causes(self) -> "Competing | None":
        return causes_of(next(iter(self._members.values())))


class Competing(Recipe):
    """Each unit is exposed to every cause, independently, and fails by the first that strikes.

    Args:
        causes: From each cause, as the data's `event` column has it, to its family. The parameters are such
            as `seal.Intercept` and `seal.shape`.
        unknown: The value in that column of a failure whose cause was not found.
    """

    def __init__(self, causes: Mapping[Any, Member], unknown: Any = None) -> None:
        self._members = _labelled(causes, self, MOST_CAUSES, '{"seal": "weibull", "bearing": "lognormal"}')
        self.unknown = unknown.item() if isinstance(unknown, np.generic) else unknown
        if not isinstance(self.unknown, str | int | float | None):
            raise ModelError(f'unknown= is one value of the event column, such as "?"; got {unknown!r}.')
        if unknown is not None and value_key(unknown) in map(value_key, self._members):
            raise ModelError(f"{unknown!r} cannot be both a cause and unknown=. Leave it out of the causes.")
        if any(map(causes_of, self._members.values())):
            raise ModelError("A cause cannot have causes of its own. List them all in one Competing.")

    @property
    def causes(self) -> dict[Any, Member]:
        return dict(self._members)

    @property
    def _signature(self) -> tuple[Any, ...]:
        return *self._members, self.unknown

    def _arguments(self) -> dict[str, Any]:
        return {"causes": self.causes, "unknown": self.unknown}

    def _codes(self, data: Lifetimes) -> np.ndarray:
        return cause_codes(data, list(self._members), self.unknown)

    def _family(self, data: Lifetimes, failed: np.ndarray, threshold: bool) -> type[Family]:
        _refuse_threshold(threshold)
        codes = self._codes(data)
        members = (
            (f"{cause}.", family_for(own, data, failed & np.isin(codes, (k, ANY_CAUSE))))
            for k, (cause, own) in enumerate(self._members.items())
        )
        return composed(FirstToStrike, tuple(members))

    def _in_words(self) -> str:
        return "competing-cause"

    def _causes(self) -> "Competing":
        return self


def family_for(
    stated: Any, data: Lifetimes, failed: np.ndarray | None = None, threshold: bool = False
) -> type[Family]:
    """The family that a name, a class or a recipe stands for, with these data."""
    if isinstance(stated, Recipe):
        return stated._family(data, ~data.is_right_censored if failed is None else failed, threshold)
    family = find_family(stated)
    if threshold and not family.positive_times:
        raise ModelError(
            f"The {family.name} family covers the whole line, so it has no threshold. Use a Weibull."
        )
    return shifted(family) if threshold else family


def causes_of(stated: Any) -> Competing | None:
    return stated._causes() if isinstance(stated, Recipe) else None


def in_words(stated: Any) -> str:
    if isinstance(stated, Recipe):
        return stated._in_words()
    family = find_family(stated)
    return family._title or family.name.capitalize()


def portable(stated: Any) -> Member:
    """A user's family goes as its class, since another process does not know its name."""
    if isinstance(stated, Recipe):
        return stated
    if isinstance(stated, type) and issubclass(stated, Recipe):
        raise ModelError(f"bl.{stated.__name__} makes a family when it is called: bl.{stated.__name__}(...).")
    family = find_family(stated)
    return family.name if is_built_in(family) else family


def _member(stated: Any, outer: Recipe) -> Member:
    member, kind = portable(stated), type(outer).__name__
    if type(member) is type(outer) and not isinstance(outer, Competing):
        raise ModelError(f"A {kind} directly inside another says nothing that one alone cannot. Use one.")
    if not isinstance(member, Recipe) and not all(own._is_smooth for own in find_family(member).parameters):
        raise ModelError(
            f"A change point cannot go inside a {kind}: the likelihood would jump at every failure. For a "
            "hazard that bends, use bl.Spline() there, or two Weibulls."
        )
    return member


def _labelled(members: Any, outer: Recipe, most: int, example: str) -> dict[Any, Member]:
    kind = type(outer).__name__
    if not isinstance(members, Mapping) or not 2 <= len(members) <= most:
        raise ModelError(f"{kind} takes a dict of 2 to {most} families, such as {example}; got {members!r}.")
    labels = [label.item() if isinstance(label, np.generic) else label for label in members]
    if not all(isinstance(label, str | int | float) and str(label).strip() for label in labels):
        raise ModelError(f"The keys of a {kind} are words or numbers; got {listing(labels)}.")
    if len(set(map(value_key, labels))) < len(labels):
        raise ModelError(f"Two of the keys {listing(labels)} differ only in spelling. Give each its own.")
    return {label: _member(member, outer) for label, member in zip(labels, members.values())}


def _refuse_threshold(threshold: bool) -> None:
    if threshold:
        raise ModelError(
            "threshold=True would not say which of the families starts late. Leave it out: a steep Weibull "
            "or a lognormal also has almost no early failures."
        )


def _checked_knots(knots: Any) -> int | tuple[float, ...]:
    if isinstance(knots, Integral) and not isinstance(knots, bool) and 0 <= int(knots) <= MOST_KNOTS:
        return int(knots)
    ages = as_numbers("knots", knots) if np.ndim(knots) == 1 and len(knots) else np.empty(0)
    if not (
        2 <= len(ages) <= MOST_KNOTS + 2 and (np.diff(ages, prepend=0.0) > 0).all() and ages[-1] < np.inf
    ):
        raise ModelError(
            f"knots is the number of inner knots, from 0 to {MOST_KNOTS}, or a list of all the knots as "
            f"positive ages in increasing order, the first and the last too; got {knots!r}."
        )
    return tuple(ages.tolist())
