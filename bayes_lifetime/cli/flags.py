"""The groups of flags that several commands share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import bayes_lifetime as bl
from bayes_lifetime.arguments import check_choice
from bayes_lifetime.cli import parsing
from bayes_lifetime.cli.families import COMPOSED, COX, FINE_GRAY, as_family, causes, kind_of
from bayes_lifetime.cli.wording import flag_name
from bayes_lifetime.data.causes import cause_codes
from bayes_lifetime.distributions.family import family_names
from bayes_lifetime.errors import DataError, ModelError
from bayes_lifetime.models.base import BaseModel
from bayes_lifetime.models.fine_gray import FineGray
from bayes_lifetime.sampling.run import SAMPLERS
from bayes_lifetime.storage.netcdf import Contents
from bayes_lifetime.storage.statement import write_model

Text = str | None
Texts = list[str] | None
_DATA, _DATES, _FILE, MODEL, FITTING, QUESTIONS, OUTPUT = (
    "Columns",
    "Dates, in place of --time",
    "Reading the file",
    "Model",
    "Fitting",
    "Predictions",
    "Output",
)

_CHART, _REPAIRS = "A Nevada chart, in place of --time", "Repairable systems"


def option(panel: str, metavar: str | None, words: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=words, rich_help_panel=panel, show_default=False)


def _column(words: str, *names: str) -> Any:
    return option(_DATA, "COLUMN", words, *names)


File = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A table, such as a CSV file or a workbook; - is standard input."),
]
Family = Annotated[
    Text,
    option(
        MODEL,
        "NAME",
        f"{', '.join(family_names())}; {COMPOSED}; cox or fine_gray:CAUSE. Default: weibull.",
        "--family",
    ),
]
Formula = Annotated[
    Text, option(MODEL, "FORMULA", 'The covariates, such as "log(stress) + batch".', "--formula")
]
Level = Annotated[float, option(QUESTIONS, "P", "The level of the intervals. Default: 0.95.")]
Only = Annotated[Texts, option(QUESTIONS, "CAUSES", "As if only these causes acted.")]
Warranty = Annotated[float | None, option(QUESTIONS, "AGE", "Only failures up to this age count.")]
Sampler = Annotated[Text, option(FITTING, "NAME", "nuts, or importance, which is quicker.")]
Draws = Annotated[int | None, option(FITTING, "N", "Draws kept from each chain. Default: 1000.")]
Seed = Annotated[int | None, option(FITTING, "N", "The same seed gives the same results.")]


def refuse_flags(reason: str, **values: Any) -> None:
    """A flag that would do nothing is an error."""
    if given := [flag_name(name) for name, value in values.items() if _is_given(value)]:
        raise ModelError(f"{' and '.join(given)} cannot be used {reason}.")


def _is_given(value: Any) -> bool:
    return value is not None and value is not False and value != []


@dataclass(frozen=True)
class DataFlags:
    time: Annotated[Text, _column("The age at failure, or when last seen running.")] = None
    event: Annotated[Text, _column("Whether the unit failed. Without it, all did.")] = None
    failed: Annotated[Texts, option(_DATA, "VALUES", "The values of --event that mean a failure.")] = None
    lower: Annotated[Text, _column("In place of --time: failed after this age.")] = None
    upper: Annotated[Text, _column("With --lower: failed by this age. Blank: still running.")] = None
    entry: Annotated[Text, _column("Seen only because it outlived this age (or date).")] = None
    right_truncation: Annotated[Text, _column("Seen only because it failed by this age.")] = None
    count: Annotated[Text, _column("How many identical units the row stands for.")] = None
    unit: Annotated[Text, _column("Ties together the start-stop rows of one unit.")] = None
    weight: Annotated[Text, _column("A sampling weight. Errors are then robust.")] = None
    split: Annotated[
        Texts, option(_DATA, "AGES", 'Cut the lives here, for a formula such as "x:C(period)".')
    ] = None
    start: Annotated[Text, option(_DATES, "COLUMN", "When the unit went into service.")] = None
    end: Annotated[Text, option(_DATES, "COLUMN", "When it came out. Blank: still running.")] = None
    as_of: Annotated[Text, option(_DATES, "DATE", "When the records stop: a date or a column.")] = None
    dayfirst: Annotated[
        bool | None, option(_DATES, None, "How to read 01/02/2024.", "--dayfirst/--monthfirst")
    ] = None
    time_unit: Annotated[Text, option(_DATES, "UNIT", "From seconds to years. Default for dates: days.")] = (
        None
    )
    shipped: Annotated[Text, option(_CHART, "COLUMN", "How many units each row shipped.")] = None
    period: Annotated[Text, option(_CHART, "COLUMN", "When. Looked for if left out.")] = None
    returns: Annotated[Texts, option(_CHART, "COLUMNS", "Default: those headed by periods.")] = None
    ages: Annotated[Text, option(_CHART, "KIND", "interval (default), or exact: at the period's end.")] = None
    counted_to: Annotated[int | None, option(_CHART, "AGE", "No later return was recorded.")] = None
    repairs: Annotated[
        bool,
        option(
            _REPAIRS, None, "One row a repair of a --unit. --end is then an age, or a column.", "--repairs"
        ),
    ] = False
    clock: Annotated[Text, option(_REPAIRS, "KIND", "age (default), or renewal: as good as new.")] = None
    sheet: Annotated[Text, option(_FILE, "NAME", "A workbook's sheet, or an archive's file.")] = None
    encoding: Annotated[Text, option(_FILE, "NAME", "Such as cp1250. Detected if left out.")] = None
    decimal: Annotated[Text, option(_FILE, "MARK", "The decimal mark, if it cannot be told.")] = None

    def read(self, file: str, failures: Sequence[Any] = ()) -> bl.Lifetimes:
        """`failures` stand in for `--failed`."""
        data = self._read(file, failures)
        return bl.split(data, parsing.numbers("--split", self.split)) if self.split else data

    def _read(self, file: str, failures: Sequence[Any]) -> bl.Lifetimes:
        if failures and self.event is None:
            raise DataError("Causes are values of the event column. Name that column with --event.")
        reading = self._some("sheet", "encoding", "decimal")
        if self.shipped is not None:
            self._only("with --shipped", "shipped", "period", "returns", "ages", "counted_to", *reading)
            chart: dict[str, Any] = {
                "returns": parsing.items(self.returns) or None,
                "ages": self.ages or "interval",
            }
            return bl.Lifetimes.from_nevada(
                file, **self._some("shipped", "period", "counted_to") | chart | reading
            )
        refuse_flags("without --shipped", **self._some("period", "returns", "ages", "counted_to"))
        if self.repairs or self.clock:
            log = self._some("unit", "time", "event", "time_unit") | reading
            self._only("with --repairs", "repairs", "clock", "failed", "end", "entry", *log)
            if self.unit is None or self.time is None:
                raise DataError("A log of repairs needs --unit, for the system, and --time, for its age.")
            log |= {key: parsing.number_or_name(text) for key, text in self._some("end", "entry").items()}
            failed = parsing.items(self.failed) or list(failures) or None
            return bl.Lifetimes.from_repairs(file, failed=failed, clock=self.clock or "age", **log)
        shared: dict[str, Any] = self._some(
            "event", "entry", "count", "weight", "sheet", "encoding", "decimal"
        )
        shared["failed"] = parsing.items(self.failed) or list(failures) or None
        ages = self._some("time", "lower", "upper", "right_truncation", "unit")
        if self.start is None and self.end is None:
            refuse_flags("without --start and --end", as_of=self.as_of, dayfirst=self.dayfirst is not None)
            return bl.Lifetimes(file, time_unit=self.time_unit, **ages, **shared)
        if self.start is None or self.end is None:
            raise DataError("Ages from dates need both --start and --end.")
        refuse_flags("with --start and --end", **ages)
        dates = self._some("start", "end", "as_of", "dayfirst")
        return bl.Lifetimes.from_dates(file, time_unit=self.time_unit or "days", **dates, **shared)

    def _only(self, reason: str, *names: str) -> None:
        refuse_flags(
            reason, **{name: value for name, value in vars(self).items() if name not in (*names, "split")}
        )

    def _some(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class ModelFlags:
    causes: Annotated[
        Texts,
        option(MODEL, "VALUES", "Values of --event that compete: seal,bearing or seal=lognormal,bearing."),
    ] = None
    unknown: Annotated[Text, option(MODEL, "VALUE", "The value of a failure whose cause was not found.")] = (
        None
    )
    formulas: Annotated[Texts, option(MODEL, "NAME=FORMULA", "For another parameter. Repeatable.")] = None
    dispersion: Annotated[Text, option(MODEL, "FORMULA", "A formula for the log of shape or sigma.")] = None
    threshold: Annotated[bool, option(MODEL, None, "No unit fails before some age.", "--threshold")] = False
    cumulative_exposure: Annotated[
        bool, option(MODEL, None, "Step stress: damage carries over, not age.", "--cumulative-exposure")
    ] = False
    group: Annotated[Text, option(MODEL, "COLUMN", "Partially pool its levels, as (1 | COLUMN) does.")] = None
    prior: Annotated[
        Texts,
        option(
            MODEL, "NAME=PRIOR", 'A 90% range, B10=800,2000, or "shape=Gamma(alpha=4, beta=2)". Repeatable.'
        ),
    ] = None
    strata: Annotated[Texts, option(MODEL, "COLUMN", "Cox: a baseline for each level. Repeatable.")] = None
    ties: Annotated[Text, option(MODEL, "METHOD", "Cox: efron (default) or breslow.")] = None
    cuts: Annotated[Texts, option(MODEL, "AGES", "Cox: where the posterior's baseline may change.")] = None

    @property
    def failures(self) -> list[str]:
        """The values of the event column that these flags call failures."""
        return [*causes(self.causes), *([] if self.unknown is None else [self.unknown])]

    def check(self, families: list[str]) -> None:
        own_families = [as_family(text) for text in causes(self.causes).values() if text]
        if not self.causes:
            refuse_flags("without --causes", unknown=self.unknown)
        if FINE_GRAY in map(kind_of, families):
            refuse_flags("with --family fine_gray", **vars(self) | {"causes": None})
        if own_families and all(kind_of(family) in (COX, FINE_GRAY) for family in families):
            raise ModelError(
                f"With --family {families[0]}, a cause has no family of its own. List only names."
            )
        if "cox" not in families:
            refuse_flags("without --family cox", strata=self.strata, ties=self.ties, cuts=self.cuts)
        if set(families) == {"cox"}:
            refuse_flags(
                "with --family cox",
                formulas=self.formulas,
                dispersion=self.dispersion,
                threshold=self.threshold,
                cumulative_exposure=self.cumulative_exposure,
                unknown=self.unknown,
            )

    def state(self, data: bl.Lifetimes, family: str, formula: str | None, is_kept: bool = False) -> BaseModel:
        model = self._model(data, family, formula)
        if is_kept:  # so that a formula that cannot be saved is refused before the fitting
            write_model(Contents(), model, has_baseline=False)
        return model

    def _model(self, data: bl.Lifetimes, family: str, formula: str | None) -> bl.Model | bl.Cox:
        if kind_of(family) == FINE_GRAY:
            return FineGray(data, formula or "1", family.partition(":")[2])
        shared = {"formula": formula or "1", "group": self.group, "priors": parsing.priors(self.prior)}
        if family != COX:
            shared |= {"formulas": parsing.formulas(self.formulas), "threshold": self.threshold}
            shared |= {"cumulative_exposure": self.cumulative_exposure}
            return bl.Model(data, self._family(family), dispersion=self.dispersion, **shared)
        if self.causes:  # which refuses a failure from any other
            cause_codes(data, list(causes(self.causes)))
        shared |= {"cuts": parsing.numbers("--cuts", self.cuts) or None, "competing": bool(self.causes)}
        return bl.Cox(data, ties=self.ties or "efron", strata=self.strata or None, **shared)

    def _family(self, family: str) -> Any:
        if not self.causes:
            return as_family(family)
        own = {cause: as_family(text or family) for cause, text in causes(self.causes).items()}
        return bl.Competing(own, self.unknown)


@dataclass(frozen=True)
class SamplingFlags:
    sampler: Sampler = None
    draws: Draws = None
    chains: Annotated[int | None, option(FITTING, "N", "Default: 4.")] = None
    tune: Annotated[int | None, option(FITTING, "N", "Warm-up steps. Chosen if left out.")] = None

    def keywords(self) -> dict[str, Any]:
        """For `sample`."""
        if self.sampler is not None:
            check_choice("sampler", self.sampler, SAMPLERS)
        stated = {"method": self.sampler, "draws": self.draws, "chains": self.chains, "tune": self.tune}
        return {name: value for name, value in stated.items() if value is not None}
