"""`fdrl data`: make and inspect market tables."""

import typer

app = typer.Typer(help="Make and inspect market tables.", no_args_is_help=True, rich_markup_mode=None)
