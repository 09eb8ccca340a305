"""The parts of a page. All text in them is plain, and is escaped only when the page is rendered."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from zones.escaping import inert_cell
from zones.records import Mask

if TYPE_CHECKING:  # a summary or an upload needs no matplotlib
    from matplotlib.figure import Figure

BLANK = "–"
SMALLEST_P = 0.001

Tone = Literal["good", "open", "bad", "plain"]


class Measure(NamedTuple):
    label: str  # in a table's head
    suffix: str  # in a CSV file's head
    form: str  # a format specification; empty for text


TEXT = Measure("", "", "")
COUNT = Measure("", "", ",.0f")
RATIO = Measure("", "", ".2f")
SHARE = Measure("", "", ".0%")
P_VALUE = Measure("", "", "p")
KEUR = Measure("kEUR/year", "_keur_per_year", ",.1f")
EUR = Measure("EUR", "_eur", ",.0f")
EUR_A_DAY = Measure("EUR/day", "_eur_per_day", ",.0f")
PRICE = Measure("EUR/MWh", "_eur_per_mwh", ",.2f")
MWH = Measure("MWh/year", "_mwh_per_year", ",.0f")


def shown(value: Any, unit: Measure = KEUR) -> str:
    if pd.isna(value):
        return BLANK
    if isinstance(value, str) or not unit.form:
        return str(value)
    if unit is P_VALUE:
        return f"<{SMALLEST_P}" if value < SMALLEST_P else f"{value:.3f}"
    return format(value, f"z{unit.form}").replace("-", "−")


def between(low: float, high: float, unit: Measure = KEUR) -> str:
    return BLANK if pd.isna(low) else f"{shown(low, unit)} to {shown(high, unit)}"


class Column(NamedTuple):
    """With `upper`, it shows the range from the field `key` to that one. Keys of the paper's figures start `paper_`."""

    key: str
    label: str
    unit: Measure = KEUR
    upper: str | None = None

    @property
    def from_paper(self) -> bool:
        return self.key.startswith("paper_")

    @property
    def is_text(self) -> bool:
        return self.unit is TEXT

    def cell(self, row: dict[str, Any]) -> str:
        return between(row[self.key], row[self.upper], self.unit) if self.upper else shown(row[self.key], self.unit)


ZONE = Column("zone", "Zone", TEXT)
STRATEGY = Column("strategy", "Strategy", TEXT)
UPLIFT = Column("uplift", "Uplift")
INTERVAL = Column("low", "95% interval", KEUR, "high")
LEAD = (
    *(Column("lead", "Lead"), Column("lead_low", "95% interval", KEUR, "lead_high")),
    *(Column("lead_t", "t", RATIO), Column("lead_t_needed", "t needed", RATIO)),
)


class FoldedRows(NamedTuple):
    """Rows that a page shows apart, on a click. The CSV file has them in their place."""

    title: str
    which: Mask


@dataclass(frozen=True, eq=False)
class Table:
    """`name` is that of its CSV file. A `folded` table opens on a click. `further` columns are in the file alone."""

    name: str
    title: str
    rows: pd.DataFrame
    columns: Sequence[Column]
    note: str = ""
    folded: bool = False
    folded_rows: FoldedRows | None = None
    further: Sequence[Column] = ()

    def without_paper(self) -> "Table":
        return replace(self, columns=[column for column in self.columns if not column.from_paper])

    @property
    def visible(self) -> list[Column]:
        """Without the paper's columns where it has nothing on these rows."""
        return [column for column in self.columns if not column.from_paper or self.rows[column.key].notna().any()]

    def cells(self, folded: bool = False) -> list[list[tuple[Column, str]]]:
        apart = self.folded_rows.which if self.folded_rows else np.zeros(len(self.rows), bool)
        columns, rows = self.visible, self.rows[apart == folded].to_dict("records")
        return [[(column, column.cell(row)) for column in columns] for row in rows]

    def frame(self, simulated: bool) -> pd.DataFrame:
        """Unrounded, and with the units in the columns' names."""
        fields = {
            _with_unit(key, column.unit): self.rows[key].reset_index(drop=True)
            for column in (*self.columns, *self.further)
            for key in filter(None, (column.key, column.upper))
        }
        return pd.DataFrame(fields).assign(simulated=simulated)


def as_csv(rows: pd.DataFrame) -> str:
    return str(rows.map(inert_cell).to_csv(index=False, lineterminator="\n"))


def _with_unit(key: str, unit: Measure) -> str:
    """A key may already end in its unit, or in the part before "per"."""
    return key.removesuffix(unit.suffix).removesuffix(unit.suffix.partition("_per_")[0]) + unit.suffix


class Chart(NamedTuple):
    name: str
    title: str
    figure: "Figure"
    note: str = ""

    @property
    def address(self) -> str:
        """A data: address that holds the picture."""
        picture = io.BytesIO()
        self.figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
        return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"


class Absent(NamedTuple):
    """Why the run has no data for something, and how to get it."""

    text: str


class Answer(NamedTuple):
    question: str
    headline: str
    tone: Tone
    details: list[str]
    command: str = ""


class Answers(NamedTuple):
    """Cards side by side."""

    cards: list[Answer]


Block = str | Table | Chart | Absent | Answers


class Section(NamedTuple):
    anchor: str
    title: str
    blocks: list[Block]
