"""Our own case format: a folder of CSV or Parquet tables, or a workbook with a sheet per table."""

from pathlib import Path

from pricemaker.warehouse.case import Case
from pricemaker.warehouse.errors import PricemakerError, nearest
from pricemaker.warehouse.fields import CASE_TABLES, SETTINGS, Layout
from pricemaker.warehouse.readers import sheets, wide
from pricemaker.warehouse.readers.cells import typed_table
from pricemaker.warehouse.table import Table

_LAYOUTS = CASE_TABLES | {"settings": SETTINGS}


def read_table(path: Path, layout: Layout) -> tuple[Table, list[str]]:
    """One table in a file of its own, and notes on what was ignored."""
    return typed_table(sheets.read_file(path, layout.names), layout)


def read(path: Path) -> Case:
    in_folder = path.is_dir()
    found, notes = _find_tables(path, _table_files(path) if in_folder else sheets.worksheets(path))
    tables: dict[str, Table] = {}
    for name in filter(found.__contains__, _LAYOUTS):
        headers = [*_LAYOUTS[name].names, *(wide.WHEN if name in wide.VALUES else ())]
        entry = found[name]
        sheet = sheets.read_file(path / entry, headers) if in_folder else sheets.read_worksheet(path, entry, headers)
        if wide.is_wide(sheet, name):
            sheet, periods = wide.lengthened(sheet, name, tables.get("periods"))
            tables |= {"periods": periods} if periods else {}
        tables[name], more = typed_table(sheet, _LAYOUTS[name])
        notes += more
    settings = (
        tables.pop("settings").frame.row(0, named=True)
        if "settings" in tables and tables["settings"].frame.height
        else {}
    )
    readme = path / "README.md"
    return Case(
        tables={name: table for name, table in tables.items() if table.frame.height or _is_needed(name)},
        notes=notes,
        provenance=sheets.read_text(readme)[0] if readme.is_file() else None,
        **{name: settings[name] for name in SETTINGS.names if settings.get(name) is not None},
    )


def _is_needed(name: str) -> bool:
    return name in ("supply", "demand")


def _table_files(folder: Path) -> list[str]:
    kinds = (*sheets.TEXT_FILES, *sheets.WORKBOOKS, ".parquet")
    files = (file for file in folder.iterdir() if file.suffix.lower() in kinds)
    return sorted(file.name for file in files if not file.name.startswith((".", "~")))


def _find_tables(path: Path, entries: list[str]) -> tuple[dict[str, str], list[str]]:
    """Match file or sheet names to tables."""
    found: dict[str, str] = {}
    notes = []
    for entry in entries:
        name = sheets.column_key(Path(entry).stem if path.is_dir() else entry)
        if name in found:
            raise PricemakerError(f"{path.name} holds both {found[name]} and {entry}. Keep one.")
        if name in _LAYOUTS:
            found[name] = entry
        elif match := nearest(name, _LAYOUTS, cutoff=0.7):
            notes.append(f"{entry} was ignored. If it is the {match} table, give it that name.")
    for name in filter(_is_needed, _LAYOUTS):
        if name not in found:
            remedy = f"Add {name}.csv." if path.is_dir() else f"Add a sheet named {name}."
            raise PricemakerError(" ".join([f"{path.name} has no {name} table.", remedy, *notes]))
    return found, notes
