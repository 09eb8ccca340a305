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


def listed_names(listed: str) -> list[str]:
    return [name.strip() for name in listed.split(",") if name.strip()]


def read_options(timezone: str | None, date_order: str | None, decimal: str | None, ignored: str) -> "ReadOptions":
    from pydantic import ValidationError

    from zones.reading.options import ReadOptions

    given = {
        "timezone": timezone,
        "date_order": date_order,
        "decimal": decimal,
        "ignore_columns": listed_names(ignored),
    }
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        flag = str(fault["loc"][0]).replace("_", "-")
        raise InputError(
            f"--{flag} cannot be '{fault['input']}': {fault['msg'].removeprefix('Value error, ')}."
        ) from None
