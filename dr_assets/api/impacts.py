"""What the programme delivered hour by hour, for a regulator."""

import uuid
from pathlib import Path

import pandas as pd

from dr_assets.api.programme import Programme, checked
from dr_assets.errors import UserError
from dr_assets.project.settings import suggestion
from dr_assets.report.impacts_workbook import workbook
from dr_assets.settlement.impacts.filing import filing_rows

_NO_EX_ANTE = (
    "There are no ex ante impacts. They need ten years in the weather file, or the peak days' temperatures "
    "under [ex_ante] in dr.toml, and then `dr run`."
)


def export_impacts(
    programme: Programme,
    path: str | Path | None = None,
    *,
    season: str | None = None,
    group: str | None = None,
    zone: str | None = None,
) -> pd.DataFrame:
    """The ex post load impacts of each event and of each season's average event, and their workbook.

    impact = reference load - observed load, and a percentile = impact + z * standard error. Inside an event
    the reference is the settled baseline. The standard errors allow for what hours and events share.

    Parameters
    ----------
    programme : Programme
    path : str or Path, optional
        Where to write the workbook, ending in `.xlsx`. Without it, nothing is written. The workbook also
        holds the table `ex_ante_impacts`, unless a zone is chosen.
    season, group, zone : str, optional
        Only this season, such as `2024-06-summer`, only this tariff group, and only this zone.

    Returns
    -------
    pandas.DataFrame
        The rows of `load_impacts`, whose `period` is `hour`, with those of `load_impact_totals`, whose
        `period` is `event` or `day`. Energies are in kWh, and `ts` is local. If there are several groups or
        sectors, the rows whose `sector` is `all` add them up.

    References
    ----------
    California Public Utilities Commission, Load Impact Protocols (D.08-04-050). docs/impacts.md gives the
    method.

    Examples
    --------
    >>> rows = dr.export_impacts(programme)
    >>> rows.loc[rows["is_average"], "period"].unique().tolist()
    ['hour', 'event', 'day']
    """
    checked(programme, "load_impacts", "A load impact")
    if path is not None and Path(path).suffix.lower() != ".xlsx":
        raise UserError(f"The workbook's name must end in .xlsx, and {path} does not.")
    totals = programme.read("load_impact_totals")
    if totals.empty:
        raise UserError("There are no load impacts, as no event has been settled yet. See `settlements`.")
    for column, wanted in (("season", season), ("tariff_group", group), ("zone", zone)):
        noun = column.replace("_", " ")
        known = sorted(set(totals[column].dropna()))
        if wanted is not None and wanted not in known:
            hint = suggestion(wanted, known) or f" These have some: {', '.join(known)}."
            raise UserError(f"The {noun} '{wanted}' has no settled event.{hint}")
        totals = totals if wanted is None else totals[totals[column] == wanted]
    hourly = programme.read("load_impacts", [group] if group else None, [season] if season else None)
    rows = filing_rows(hourly, totals, programme.calendar.timezone, zone)
    if path is not None:
        remarks = ["The readings are simulated."] if programme.settings.simulated else []
        # Ex ante impacts go by tariff group, and a whole group's must not pass for one zone's.
        ex_ante = _ex_ante_rows(programme, group) if zone is None else None
        if ex_ante is not None and ex_ante.empty:
            remarks.append(_NO_EX_ANTE)
        write_file(Path(path), workbook(rows, programme.calendar.timezone, remarks, ex_ante))
    return rows


def _ex_ante_rows(programme: Programme, group: str | None) -> pd.DataFrame:
    where = [("tariff_group", "==", group)] if group else []
    totals = programme.read("ex_ante_impact_totals", where=where)
    if totals.empty:
        return totals
    hourly = checked(programme, "ex_ante_impacts", "An ex ante impact").read("ex_ante_impacts", where=where)
    return pd.concat([hourly.assign(period="hour"), totals], ignore_index=True)


def write_file(path: Path, content: bytes) -> None:
    """A failure leaves an earlier file of that name whole."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except (IsADirectoryError, NotADirectoryError, FileExistsError, PermissionError) as error:
        raise UserError(f"{path} cannot be written: {error.strerror}. Close it, or name another.") from None
