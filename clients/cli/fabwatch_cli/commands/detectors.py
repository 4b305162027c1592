"""`fabwatch detectors`."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fabwatch_cli import terminal
from fabwatch_cli.service import Service, with_service
from fabwatch_cli.terminal import AsJson, Failure


@with_service
def detectors(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="Show this detector's settings.")] = "",
    *,
    as_json: AsJson = False,
    service: Service,
) -> None:
    """List the detectors, or the settings of one."""
    with tempfile.TemporaryDirectory() as unused:  # the answer needs no models
        asked = service if service.address else replace(service, registry=Path(unused))
        with asked.connect(create=True) as client:
            known = client.detectors()
    chosen = [detector for detector in known if name in ("", detector.name)]
    if not chosen:
        raise Failure(f"there is no detector {name!r}; choose from {', '.join(each.name for each in known)}")
    if as_json:
        terminal.say_json(*chosen)
    elif name:
        terminal.records(chosen[0].settings, ("name", "default", "description"), as_json=False)
    else:
        rows = ((each.name, ", ".join(each.kinds), "yes" if each.trainable else "no") for each in chosen)
        terminal.table(("detector", "reads", "trains here"), rows)
