"""The fields of a MATPOWER case, from its MATLAB function or from a saved `mpc`."""

import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.readers.cost_curves import Floats
from pricemaker.warehouse.readers.tables import ledger
from pricemaker.warehouse.readers.tables.sheets import read_text

_MATRICES = ("bus", "gen", "branch", "dcline", "gencost", "dclinecost")
_OPTIONAL = ("dcline", "dclinecost")
_LABELS = ("genfuel", "gentype")
# Names and results. `internal` is pandapower's working data.
_NO_BEARING = r"mpc\.(version|areas|\w+_name|et|success|iterations|f|(order|internal)(\..*)?)"
# A user's constraints and costs, MATPOWER's extensions, and pandapower's and PowerModels' further equipment.
_CHANGE_PRICES = (
    r"mpc\.([Alu]|N|Cw|H|fparm|z[0lu]|(reserves|if|softlims|userfcn)(\..*)?|\w+_?dc|vsc|tcsc|storage|switch)"
)


@dataclass(frozen=True)
class Mpc:
    file: str
    base_mva: float | None
    matrices: Mapping[str, list[Floats]]
    # Each generator's fuel, and its type, where the file has them.
    labels: list[list[str]]
    provenance: str | None = None

    def rows(self, name: str, least_columns: int) -> list[Floats]:
        if name not in self.matrices and name not in _OPTIONAL:
            remedy = " pandapower writes them with to_mpc(net, mode='opf')." * self.file.lower().endswith(".mat")
            raise _incomplete(self.file, name, remedy)
        rows = self.matrices.get(name, [])
        for number, row in enumerate(rows, 1):
            # Rows of costs have as many columns as each needs.
            expected = least_columns if "cost" in name else max(least_columns, len(rows[0]))
            if len(row) < expected or ("cost" not in name and len(row) > expected):
                raise PricemakerError(
                    f"{self.file}, mpc.{name}, row {number}: it has {len(row)} columns, not {expected}. Mend the row."
                )
        return rows


def mpc_at(path: Path) -> Mpc:
    return _from_saved(path) if path.suffix.lower() == ".mat" else _from_code(path)


def _incomplete(file: str, name: str, remedy: str = "") -> PricemakerError:
    return PricemakerError(
        f"{file} has no complete mpc.{name} matrix. Give a MATPOWER version 2 case with costs.{remedy}"
    )


def _account_for(file: str, fields: Iterable[str]) -> None:
    names, used = [f"mpc.{field}" for field in fields], [f"mpc.{name}" for name in (*_MATRICES, *_LABELS, "baseMVA")]
    matter = [name for name in names if re.fullmatch(_CHANGE_PRICES, name)]
    ledger.account(file, "table", matter, effect="Where this is modelled it changes prices, so ours can differ.")
    ledger.account(file, "table", names, used + matter, _NO_BEARING)
    if "mpc.A" in names:
        ledger.note("The user constraints in mpc.A are left out. Limits of your own can go into side_constraints.")


def _from_code(path: Path) -> Mpc:
    text, _ = read_text(path)
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text.replace("\r\n", "\n").replace("\r", "\n"))
    code = re.sub(r"\.\.\..*\n", " ", re.sub(r"('[^'\n]*')|[%#].*", r"\1", text))
    _account_for_code(path.name, code)
    matrices = {name: _matrix(path.name, code, name) for name in _MATRICES if re.search(rf"\.{name}\s*=", code)}
    cells = (re.findall(rf"\.{name}\s*=\s*\{{([^{{}}]*)\}}", code) for name in _LABELS)
    labels = [re.findall(r"'([^']*)'", listed[-1]) for listed in cells if listed]
    base = re.search(r"\.baseMVA\s*=\s*(\d+\.?\d*(?:[eE]\+?\d)?)\s*(;|$)", code, re.MULTILINE)
    header = re.match(r"(?:\s*(?:%|function\b).*\n)*", text)
    return Mpc(path.name, float(base[1]) if base else None, matrices, labels, header[0].strip() if header else None)


def _account_for_code(file: str, code: str) -> None:
    """A case file is a MATLAB function, of which only the plain assignments are read."""
    bare = re.sub(r"=\s*(\[[^\[\]]*\]|\{[^{}]*\})", "= []", code)
    statements = [part.strip() for part in re.split(r"[;\n]", bare)]
    for statement in statements:
        if re.match(rf"\w+\.({'|'.join(_MATRICES)})\s*\(.*=", statement):
            raise PricemakerError(
                f"{file} changes its tables with code ({statement}), which is not run here. "
                "Load it in MATPOWER and write it out with savecase."
            )
    assigned = {s: found[1] for s in statements if (found := re.match(r"\w+\.([\w.]+)\s*=", s))}
    _account_for(file, dict.fromkeys(assigned.values()))
    ledger.account(file, "statement", statements, assigned, r"|function\b.*|end|return|define_constants")


def _matrix(file: str, code: str, name: str) -> list[Floats]:
    if not (found := re.findall(rf"\w\.{name}\s*=\s*\[([^\[\]]*)\]", code)):
        raise _incomplete(file, name)
    rows: list[Floats] = []
    for cells in filter(None, (line.replace(",", " ").split() for line in re.split(r"[;\n]", found[-1]))):
        try:
            rows.append(np.array(cells, dtype=float))
        except ValueError as error:
            raise PricemakerError(f"{file}, mpc.{name}, row {len(rows) + 1}: {error}. Write plain numbers.") from error
    return rows


def _from_saved(path: Path) -> Mpc:
    """The case is a structure, or in older files a variable for each field."""
    variables = _variables(path)
    cases = [name for name, found in variables.items() if isinstance(found, dict) and "bus" in found]
    if len(cases) > 1 and "mpc" not in cases:
        raise PricemakerError(f"{path.name} holds the cases {' and '.join(cases)}. Save one of them alone.")
    fields = variables
    if cases:
        fields = variables[chosen := "mpc" if "mpc" in cases else cases[0]]
        ledger.account(path.name, "variable", variables, [chosen], "version")
    _account_for(path.name, _filled(fields))
    matrices = {name: _saved_matrix(path.name, name, fields[name]) for name in _MATRICES if name in fields}
    labels = [[str(label).strip() for label in np.ravel(fields[name])] for name in _LABELS if name in fields]
    base = _saved_matrix(path.name, "baseMVA", fields.get("baseMVA", []))
    return Mpc(path.name, float(base[0][0]) if base else None, matrices, labels)


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, matlab

    limits.check_file(path)
    remedy = "Write it again with savecase, or with save('-v7')."
    try:
        saved = loadmat(path, simplify_cells=True)
    except NotImplementedError as error:
        raise PricemakerError(f"{path.name} is in MATLAB's format 7.3, which is not read. {remedy}") from error
    except (matlab.MatReadError, ValueError, TypeError, LookupError, OSError, zlib.error) as error:
        raise PricemakerError(f"{path.name} is not a readable MATLAB file ({error}). {remedy}") from error
    return {name: found for name, found in saved.items() if not name.startswith("__")}


def _filled(fields: Mapping[str, Any]) -> Iterator[str]:
    """pandapower writes an empty table for each kind of equipment that the network lacks."""
    return (name for name, found in fields.items() if getattr(found, "size", 1))


def _saved_matrix(file: str, name: str, saved: Any) -> list[Floats]:
    """pandapower's are complex, with nothing in their imaginary parts."""
    matrix = np.atleast_2d(saved)
    if not matrix.size:
        return []
    if matrix.ndim != 2 or not np.issubdtype(matrix.dtype, np.number):
        raise PricemakerError(f"{file}, mpc.{name}: it is not a matrix of numbers. Write it again with savecase.")
    return list(matrix.real.astype(float))
