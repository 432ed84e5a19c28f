"""Of OMIE's files only the day-ahead auction's are read, whatever lies beside them."""

import shutil
from pathlib import Path

import pytest
from pricemaker.warehouse import PricemakerError

from support import column

FILES = Path(__file__).parent / "files"
TO_FRANCE = "select distinct quantity_mw from case_demand where load = 'France'"
CURVE = """OMIE - Mercado de electricidad;Fecha Emisión :01/01/2026 - 13:30;;10/06/2026;{};;;;

Hora;Fecha;Pais;Unidad;Tipo Oferta;Energía Compra/Venta;Precio Compra/Venta;Ofertada (O)/Casada (C);
"""


def copied(tmp_path, folder):
    return Path(shutil.copytree(FILES / folder, tmp_path / "day"))


def curve(path, title, hours):
    steps = (f"{hour};10/06/2026;MI;;{side};10,0;{price};O;" for hour in hours for side, price in (("V", 5), ("C", 9)))
    path.write_text(CURVE.format(title) + "\n".join(steps), encoding="latin-1")
    return path


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("pibci_tot_2026061001.1", "Potencias"),
        ("phf_tot_20260610.1", "Potencias"),
        ("pdvd_tot_20260610.1", "Potencias"),
        ("a download that was renamed.txt", "Potencias PIBCI"),
        ("a download that was renamed.txt", "Potencias"),
    ],
)
def test_later_totals_do_not_replace_the_auctions(warehouse, tmp_path, name, title):
    folder = copied(tmp_path, "omie-border-layouts/totals")
    heading, *rows = (folder / "pdbf_tot_20260610.1").read_text("latin-1").splitlines()
    later = [heading.replace("Potencias PDBF", title), *(row.replace("0,0", "7,0") for row in rows)]
    (folder / name).write_text("\n".join(later), "latin-1")
    assert name in " ".join(warehouse.load(folder).notes)
    assert column(warehouse, TO_FRANCE) == [40]


def test_each_border_needs_its_own_file_of_the_auction(warehouse, tmp_path):
    folder = copied(tmp_path, "omie-border-layouts/per-border")
    (france,) = folder.glob("INT_CAPACIDAD_INTER_D_3_*")
    france.rename(folder / france.name.replace("_D_3", "_D_PVP_3"))
    with pytest.raises(PricemakerError, match=r"has one border only\. Put the file of France, border 3 beside it"):
        warehouse.load(folder)


@pytest.mark.parametrize(
    ("name", "title"), [("curva_pibc_2026061001.1", "Hora 1"), ("curve.txt", "Mercado intradiario - Sesión 1")]
)
def test_an_intraday_curve_is_refused(warehouse, tmp_path, name, title):
    (tmp_path / "day").mkdir()
    with pytest.raises(PricemakerError, match=f"{name} is from one of OMIE's later markets"):
        warehouse.load(curve(tmp_path / "day" / name, title, [1]))


def test_a_stray_step_makes_no_quarter_hours_and_latin_1_needs_no_warning(warehouse, tmp_path):
    (tmp_path / "day").mkdir()
    notes = " ".join(
        warehouse.load(curve(tmp_path / "day/curva_pbc_20260610.1", "Mercado diario", [*range(1, 25), 30])).notes
    )
    assert "2 steps for a period that their day does not have" in notes and "UTF-8" not in notes
    assert column(warehouse, "select minutes from case_periods") == [60] * 24


def test_a_file_of_prices_that_has_none_is_named(warehouse, tmp_path):
    (prices,) = copied(tmp_path, "omie-other-markets/intraday-prices").glob("INT_PBC_*")
    prices.write_bytes(prices.read_bytes().splitlines()[0])
    assert f"{prices.name} has no marginal prices" in " ".join(warehouse.load(prices.parent).notes)
