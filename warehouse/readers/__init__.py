"""One reader per outside format. `read_case` recognises the format by itself."""

from pathlib import Path

from pricemaker.warehouse.case import Case
from pricemaker.warehouse.errors import PricemakerError, listing, nearest
from pricemaker.warehouse.readers import matpower, native, pglib_uc, sheets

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


def read_case(path: Path, cost_step: float | None = None) -> Case:
    if path.suffix.lower() == ".m" and path.is_file():
        return matpower.read(path, cost_step)
    if cost_step is not None:
        raise PricemakerError("--cost-step applies to MATPOWER files only. Leave it out.")
    if path.suffix.lower() == ".json":
        return pglib_uc.read(path)
    if path.is_dir() or path.suffix.lower() in sheets.WORKBOOKS:
        return native.read(path)
    raise PricemakerError(
        f"{path.name} is not a case. Give a folder of CSV or Parquet tables, a workbook, "
        "a MATPOWER .m file or a pglib-uc .json file."
    )
