"""What every command shares: groups of flags, warnings, errors and exit codes."""

import inspect
import os
import shlex
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import typer

from bayes_lifetime.cli.answer import Answer
from bayes_lifetime.cli.output import OutputFlags
from bayes_lifetime.cli.wording import with_flags
from bayes_lifetime.errors import DataWarning, FitError, FitWarning, LifetimeError
from bayes_lifetime.printing import printable

FAILED_FIT, BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141


def as_command(function: Callable[..., Answer]) -> Callable[..., None]:
    """The function as Typer needs it: each argument that is a dataclass becomes one flag for each field."""
    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}

    def command(context: typer.Context, **values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        inputs = [values[name] for name in ("file", "fleet") if values.get(name) is not None]
        raise typer.Exit(_run(lambda: function(**values), values["output"], inputs, context.obj or ()))

    flags = [inspect.signature(command).parameters["context"]] + [
        flag.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in own.items()
        for flag in (inspect.signature(groups[name]).parameters.values() if name in groups else [parameter])
    ]
    command.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    command.__annotations__ = {flag.name: flag.annotation for flag in flags}
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    return command


def _run(work: Callable[[], Answer], output: OutputFlags, inputs: list[str], arguments: Sequence[str]) -> int:
    try:
        with warnings.catch_warnings(record=True) as caught:
            for category in (DataWarning, FitWarning):
                warnings.simplefilter("always", category)
            output.check(inputs)
            answer = work()
        # Other packages' warnings are for their programmers, and say nothing about these results.
        ours = [str(each.message) for each in caught if issubclass(each.category, DataWarning | FitWarning)]
        said = list(dict.fromkeys([*answer.warnings, *ours]))
        output.write(answer, said, _call(arguments, answer.seed))
        notes = list(map(with_flags, said))
        try:
            typer.echo(answer.as_json(notes) if output.json else answer.as_text(len(notes)))
        finally:
            # After the results, where they do not scroll out of sight.
            for note in notes:
                _say("Warning", note)
        return 0 if answer.failure is None else _fail(answer.failure, FAILED_FIT)
    except LifetimeError as error:
        return _fail(str(error), FAILED_FIT if isinstance(error, FitError) else BAD_INPUT)
    except KeyboardInterrupt:
        typer.echo("Interrupted.", err=True)
        return INTERRUPTED
    except BrokenPipeError:
        # Python would complain again when it flushes the stream on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except OSError as error:
        return _fail(str(error), BAD_INPUT)
    except MemoryError:
        return _fail("Out of memory. Ask for fewer draws, or fit a smaller model.", FAILED_FIT)


def _call(arguments: Sequence[str], seed: int | None) -> str:
    """The command as it was given, with the seed if one was chosen."""
    has_seed = any(argument.partition("=")[0] == "--seed" for argument in arguments)
    chosen = [] if has_seed or seed is None else ["--seed", str(seed)]
    return shlex.join(["bayes-lifetime", *arguments[:1], *chosen, *arguments[1:]])


def _fail(message: str, status: int) -> int:
    _say("Error", with_flags(message))
    return status


def _say(kind: str, message: str) -> None:
    typer.echo(f"{typer.style(f'{kind}:', bold=True)} {printable(message)}", err=True)
