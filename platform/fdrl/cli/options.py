"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    str,
    typer.Argument(
        metavar="CONFIG", help="A YAML file, or one of recommended, merchant, hybrid, park, paper and demo."
    ),
]
RunFolder = Annotated[str, typer.Argument(metavar="RUN", help="A run folder.")]
Data = Annotated[str | None, typer.Option(metavar="PATH", help="The market table: CSV, Parquet or a folder of them.")]
Out = Annotated[str | None, typer.Option(metavar="DIR", help="The run folder. [default: runs/<config>]")]
Address = Annotated[str | None, typer.Option(metavar="ADDR", help="A running Ray cluster. [default: a local one]")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; VALUE is YAML. Repeatable.")
]
PolicyFile = Annotated[str, typer.Argument(metavar="POLICY", help="A file from `fdrl export`.")]
Table = Annotated[str, typer.Option(metavar="PATH", help="The market table: CSV, Parquet or a folder of them.")]
Fills = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Your day-ahead result and intraday trades, or Nord Pool's replies. Repeatable."),
]
Areas = Annotated[
    list[str] | None,
    typer.Option("--area", metavar="AREA=ZONE", help="The zone for a name or number in the fills. Repeatable."),
]
Zones = Annotated[list[str] | None, typer.Option("--zone", metavar="ZONE", help="Only this one. Repeatable.")]
Plugins = Annotated[
    list[str] | None, typer.Option("--plugin", metavar="FILE", help="A plugin of the study. Repeatable.")
]


def default_out(config: str, suffix: str = "") -> str:
    return f"runs/{Path(config).stem}{suffix}"
