"""Lets several commands share a group of flags, which reach each as one object."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def flag(kind: Any, name: str, metavar: str | None, text: str, *, panel: str, **more: Any) -> Any:
    """The annotation of an optional flag."""
    option = typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False, **more)
    return Annotated[kind | None, option]


def flag_group(
    parameter: str, flags: Mapping[str, Any], build: Callable[..., object]
) -> Callable[[Command], Command]:
    """A decorator that replaces `parameter` by the flags, and passes it `build(**the flags given)`."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command, eval_str=True)
        parameters = [each for name, each in signature.parameters.items() if name != parameter]
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in flags.items()
        ]

        @functools.wraps(command)
        def with_flags(**keywords: Any) -> None:
            given = {name: value for name in flags if (value := keywords.pop(name, None)) is not None}
            command(**keywords, **{parameter: build(**given)})

        with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate
