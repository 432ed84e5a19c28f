"""One reader per outside format. `read_case` recognises the format by itself."""

from pathlib import Path

from pricemaker.warehouse.case import Case
from pricemaker.warehouse.errors import PricemakerError, listing, nearest
from pricemaker.warehouse.readers import aemo, matpower, native, omie, pglib_uc, pypsa, rts_gmlc, sheets
from pricemaker.warehouse.readers.foreign import reading_as
from pricemaker.warehouse.span import Span

BUNDLED = Path(__file__).parent.parent / "cases"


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


def read_case(
    path: Path,
    span: Span,
    cost_step: float | None = None,
    commitment: bool = False,
    simple_orders: bool = False,
    border_prices: Path | None = None,
) -> Case:
    is_matpower, rts = path.suffix.lower() == ".m" and path.is_file(), rts_gmlc.source_folder(path)
    if cost_step is not None and not is_matpower:
        raise PricemakerError("--cost-step applies to MATPOWER files only. Leave it out.")
    if commitment and not rts:
        raise PricemakerError("--commitment applies to RTS-GMLC only. Other formats load all that they hold.")
    if (simple_orders or border_prices) and not omie.holds(path):
        raise PricemakerError("--simple-orders and --border-prices apply to OMIE's files only. Leave them out.")
    if is_matpower:
        return span.cut(matpower.read(path, cost_step))
    if path.suffix.lower() == ".json":
        return span.cut(pglib_uc.read(path))
    if rts:
        with reading_as(path, "RTS-GMLC data"):
            return rts_gmlc.read(rts, span, commitment)
    if omie.holds(path):
        with reading_as(path, "OMIE data"):
            return omie.read(path, span, simple_orders, border_prices)
    if aemo.holds(path):
        with reading_as(path, "AEMO data"):
            return aemo.read(path, span)
    if pypsa.holds(path):
        with reading_as(path, "a PyPSA network"):
            return span.cut(pypsa.read(path))
    if path.is_dir() or path.suffix.lower() in sheets.WORKBOOKS:
        return span.cut(native.read(path))
    raise PricemakerError(
        f"{path.name} is not a case. Give a folder of CSV or Parquet tables, a workbook, "
        "a MATPOWER .m file, a pglib-uc .json file, a PyPSA network, an OMIE curve file, "
        "or a folder of RTS-GMLC, OMIE or AEMO data."
    )
