from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import ForceOption, PageOption, nearby, parse_read_options, show_findings


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The trial: a time series of prices and loads.")],
    price: Annotated[str, typer.Option(metavar="COLUMN", help="The column of the full price that the homes paid.")],
    load: Annotated[str, typer.Option(metavar="COLUMN", help="The column of their load.")],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The homes' time zone, as in Europe/London.")],
    control: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The load of a control group, which kept the normal price.")
    ] = None,
    normal_price: Annotated[
        float | None,
        typer.Option(metavar="PRICE", help="The price outside events, in the file's unit. Default: the most common."),
    ] = None,
    rebound_time: Annotated[
        str, typer.Option(metavar="TIME", help="How long after an event to look for a rebound.")
    ] = "6 h",
    read: Annotated[
        list[str] | None, typer.Option(metavar="OPTION=VALUE", help="How to read the file, as in date_order=dmy.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the fit as JSON, for the type households.")
    ] = None,
    out: PageOption = None,
    force: ForceOption = False,
) -> None:
    """Find how the homes in a trial answered prices.

    It fits their response to high and low prices, and scores the fit on events that it did not see.
    """
    from cosim.data import require_free

    from .fit import fit_response
    from .result import FittedResponse

    def find() -> FittedResponse:
        fitted = fit_response(
            file,
            price=price,
            load=load,
            control=control,
            timezone=timezone,
            normal_price=normal_price,
            rebound_time=rebound_time,
            read=parse_read_options(read, "--read"),
        )
        fitted.print_warnings()
        return fitted

    if save:
        require_free(save, force, [file, *filter(None, [out])])
    fitted = show_findings(find, lambda _: f"{file.stem}-response.html", out, force, [file])
    if save:
        print(f"Wrote {nearby(fitted.save(save))}")
