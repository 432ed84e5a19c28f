"""One reader per outside format. `read_case` recognises the format by itself."""

from pathlib import Path

from pricemaker.warehouse.errors import PricemakerError, listing, nearest
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.span import Span
from pricemaker.warehouse.readers import aemo, matpower, native, omie, pglib_uc, pypsa, rts_gmlc
from pricemaker.warehouse.readers.foreign import reading_as
from pricemaker.warehouse.readers.tables import archives, ledger, sheets

BUNDLED = Path(__file__).parent.parent / "cases"
_TABLES, _MATPOWER, _PGLIB, _PYPSA = "our own tables", "MATPOWER files", "pglib-uc JSON", "PyPSA networks"
_RTS, _OMIE, _AEMO = "RTS-GMLC", "OMIE data", "AEMO data"


def bundled_cases() -> list[str]:
    return sorted(folder.name for folder in BUNDLED.iterdir() if folder.is_dir())


def locate(source: str | Path) -> Path:
    """A path as given, or else the bundled case of that name."""
    path = Path(source).expanduser()
    if path.exists():
        return path.resolve()
    if str(source) in bundled_cases():
        return BUNDLED / source
    match = nearest(str(source), bundled_cases(), cutoff=0.7)
    hint = f"Did you mean '{match}'?" if match else f"The bundled cases are {listing(bundled_cases(), 30)}."
    raise PricemakerError(f"there is no file, folder or bundled case '{source}'. {hint}")


def default_name(path: Path) -> str:
    plain = archives.plain_name(path.name)
    return (
        path.name if path.is_dir() else plain if path.suffix.lower() in (".zip", ".tgz", ".tar") else Path(plain).stem
    )


def read_case(
    path: Path,
    span: Span,
    cost_step: float | None = None,
    commitment: bool = False,
    simple_orders: bool = False,
    border_prices: Path | None = None,
) -> Case:
    form = _format_of(path)
    if form is None:
        with archives.unpacked(path) as inside:
            if archives.is_packed(inside) and _format_of(inside) is None:
                raise PricemakerError(f"{path.name} holds only another archive. Unpack it.")
            return read_case(inside, span, cost_step, commitment, simple_orders, border_prices)
    for given, option, forms in (
        (cost_step is not None, "--cost-step", (_MATPOWER, _PYPSA)),
        (commitment, "--commitment", (_RTS,)),
        (simple_orders, "--simple-orders", (_OMIE,)),
        (border_prices, "--border-prices", (_OMIE,)),
        (ledger.current().timezone, "--timezone", (_TABLES, _PYPSA)),
    ):
        if given and form not in forms:
            raise PricemakerError(f"{option} applies to {' and '.join(forms)} only, and not to {form}. Leave it out.")
    with reading_as(path, form):
        if form == _RTS:
            return rts_gmlc.read(rts_gmlc.source_folder(path) or path, span, commitment)
        if form == _OMIE:
            return omie.read(path, span, simple_orders, border_prices)
        if form == _AEMO:
            return aemo.read(path, span)
        if form in (_MATPOWER, _PYPSA):
            return span.cut((matpower if form == _MATPOWER else pypsa).read(path, cost_step))
        return span.cut(pglib_uc.read(path) if form == _PGLIB else native.read(path))


def _format_of(path: Path) -> str | None:
    """None for an archive that has to be unpacked to tell."""
    if path.is_file() and (known := {".m": _MATPOWER, ".mat": _MATPOWER, ".json": _PGLIB}.get(path.suffix.lower())):
        return known
    if rts_gmlc.source_folder(path):
        return _RTS
    if pypsa.holds(path):
        return _PYPSA
    if path.suffix.lower() in sheets.WORKBOOKS or native.holds(path):
        return _TABLES
    if omie.holds(path):
        return _OMIE
    if archives.is_packed(path) and not aemo.is_one_of_several(path):
        return None
    if aemo.holds(path):
        return _AEMO
    if path.is_dir():
        return _TABLES
    raise PricemakerError(
        f"{path.name} is not a case. Give a folder of CSV or Parquet tables, a workbook, "
        "a MATPOWER .m or .mat file, a pglib-uc .json file, a PyPSA network, an OMIE curve file, "
        "or a folder of RTS-GMLC, OMIE or AEMO data."
    )
