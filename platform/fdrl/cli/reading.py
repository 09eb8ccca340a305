"""The flags that settle ambiguous files."""

from typing import TYPE_CHECKING, Annotated

import typer

from zones.errors import InputError

if TYPE_CHECKING:
    from zones.reading.options import ReadOptions

Timezone = Annotated[str | None, typer.Option(metavar="NAME", help="Of times that name none, like UTC or Europe/Oslo.")]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="dmy, mdy or ymd, for dates like 01/02/2024.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="point or comma, for numbers like 1,234.")]
IgnoreColumns = Annotated[str, typer.Option(metavar="A,B", help="Columns to leave out, though they look misspelt.")]

# An import has several files, so there each flag may name its own, and be repeated.
Timezones = Annotated[
    list[str] | None,
    typer.Option("--timezone", metavar="[FILE:]NAME", help="Of times that name none, like UTC or Europe/Oslo."),
]
DateOrders = Annotated[
    list[str] | None,
    typer.Option("--date-order", metavar="[FILE:]ORDER", help="dmy, mdy or ymd, for dates like 01/02/2024."),
]
Decimals = Annotated[
    list[str] | None, typer.Option("--decimal", metavar="[FILE:]MARK", help="point or comma, for numbers like 1,234.")
]
IgnoreColumnLists = Annotated[
    list[str] | None,
    typer.Option("--ignore-columns", metavar="[FILE:]A,B", help="Columns to leave out, though they look misspelt."),
]


def listed_names(listed: str) -> list[str]:
    return [name.strip() for name in listed.split(",") if name.strip()]


def options_by_file(*flags: list[str] | None) -> dict[str, "ReadOptions"]:
    """`read_options` for each file that the repeated flags name, and under "" for all."""
    from zones.reading.scope import split_file

    given = [dict(map(split_file, values or ())) for values in flags]
    return {
        file: read_options(*[values.get(file) for values in given])
        for file in dict.fromkeys(["", *[file for values in given for file in values]])
    }


def read_options(
    timezone: str | None, date_order: str | None, decimal: str | None, ignored: str | None
) -> "ReadOptions":
    from pydantic import ValidationError

    from zones.reading.options import ReadOptions

    given = {
        "timezone": timezone,
        "date_order": date_order,
        "decimal": decimal,
        "ignore_columns": listed_names(ignored or ""),
    }
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        flag = str(fault["loc"][0]).replace("_", "-")
        raise InputError(
            f"--{flag} cannot be '{fault['input']}': {fault['msg'].removeprefix('Value error, ')}."
        ) from None
