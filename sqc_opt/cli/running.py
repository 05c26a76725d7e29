"""What surrounds every command: its output, its errors and its exit status."""

import contextlib
import copy
import functools
import json
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import typer
import typer.core

from sqc_opt._errors import InputNotice, MissingSolver, SolverError, SqcError
from sqc_opt._memory import is_out_of_memory


class Output(NamedTuple):
    document: Callable[[], Any]  # for --json
    show: Callable[[], None]  # for people
    good: bool = True


class Command(typer.core.TyperCommand):
    """Refuses a flag that is given two values, of which only the last would count."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [x for x in self.params if x.param_type_name == "option" and not x.multiple]
        collecting = copy.copy(self)
        collecting.params = [copy.copy(x) for x in self.params]
        for parameter in collecting.params:
            parameter.multiple = parameter.param_type_name == "option"
        given = collecting.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            if len(values := list(dict.fromkeys(given.get(str(option.name)) or ()))) > 1:
                flag = "/".join([*option.opts, *option.secondary_opts])
                both = f"{values[0]!r} and {values[1]!r}"
                print(f"error: {flag} takes one value, and is given {both}", file=sys.stderr)
                raise typer.Exit(2)
        return super().parse_args(ctx, args)


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def guarded(command: Callable[..., Output]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        # As with `python -m`, a solver given as module:function may live in the working folder.
        sys.path.append(os.getcwd())
        try:
            # Whatever a solver prints must not mix with the answer.
            with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
                warnings.simplefilter("always", InputNotice)
                warnings.showwarning = lambda message, *_, **__: note(str(message))
                output = command(**arguments)
            if arguments.get("as_json"):
                print(json.dumps(output.document(), allow_nan=False))
            else:
                output.show()
        except SqcError as error:
            print(f"error: {error}", file=sys.stderr)
            failed = isinstance(error, SolverError) and not isinstance(error, MissingSolver)
            raise typer.Exit(1 if failed else 2) from None
        except (MemoryError, ImportError, OSError) as error:
            if not is_out_of_memory(error):
                raise
            print("error: there is not enough memory for this problem", file=sys.stderr)
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            raise typer.Exit(130) from None
        raise typer.Exit(0 if output.good else 1)

    return run
