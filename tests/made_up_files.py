"""Small files in other people's formats. Every name and figure here is invented."""

import zipfile

from support import write_case


def omie_bids(folder, day="20250115", periods=24):
    """Two sellers and a buyer. In period n the dearer seller asks 40 + n."""
    folder.mkdir(parents=True, exist_ok=True)
    orders = [(1, "SOL1", "V"), (2, "GAS1", "V"), (3, "BUY1", "C")]
    headers = [
        f"{n:10}{0:5}{unit:7}{'PLANTA Ñ':30}{side}O{0:17.3f}{100:7.1f}{1:2}20250114100000" for n, unit, side in orders
    ]
    steps = [
        f"{n:10}{0:5}{period:3}{0:2}{1:2}{0:2}{price:17.3f}{mw:7.1f}{0:7.1f}{0:5.3f}"
        for period in range(1, periods + 1)
        for n, price, mw in ((1, -1, 60), (2, 40 + period, 80), (3, 500, 100))
    ]
    for kind, lines in (("CAB", headers), ("DET", steps)):
        (folder / f"{kind}_{day}.1").write_bytes("".join(f"{line}\r\n" for line in lines).encode("latin-1"))
    return folder


def omie_auction(folder, orders, day="20250621", prices=None):
    """An order is (unit, side, zone, fixed term, steps); a step is (period, block, group, price, MW, volume, ratio)."""
    folder.mkdir(parents=True, exist_ok=True)
    headers, steps = [], []
    for n, (unit, side, zone, term, rows) in enumerate(orders, 1):
        headers.append(f"{n:10}{0:5}{unit:7}{'MADE UP':30}{side}O{term:17.3f}{9999:7.1f}{zone:2}20250114100000")
        for period, block, group, price, mw, volume, ratio in rows:
            steps.append(f"{n:10}{0:5}{period:3}{block:2}{1:2}{group:2}{price:17.3f}{mw:7.1f}{volume:7.1f}{ratio:5.3f}")
    files = {"CAB": headers, "DET": steps}
    if prices:
        dated = (
            f"{day[:4]};{day[4:6]};{day[6:]};{n};{portugal};{spain};" for n, (spain, portugal) in enumerate(prices, 1)
        )
        files["marginalpdbc"] = ["MARGINALPDBC;", *dated, "*"]
    for kind, lines in files.items():
        (folder / f"{kind}_{day}.1").write_bytes("".join(f"{line}\r\n" for line in lines).encode("latin-1"))
    return folder


def simple(price, mw, periods=(1, 2)):
    return [(period, 0, 0, price, mw, 0, 0) for period in periods]


def omie_borders(folder, labels=("1", "2"), day="20250621"):
    """30 MW fit either way to Portugal. France takes 50 of a possible 80 MW, and could send 60."""
    lines = ["OMIE;;;;;;;;", "", "Periodo;Fecha;Frontera;Capacidad;Ocupación;Libre;Capacidad;Ocupación;Libre;"]
    for border, figures in (
        (2, "-30,0;0;-60,0;30,0;30,0;0"),
        (3, "-60,0;0;-110,0;80,0;50,0;30,0"),
        (5, "-1.000,0;0;0;9;9;0"),
    ):
        lines += [f"{label};{day[6:]}/{day[4:6]}/{day[:4]};{border};{figures};" for label in labels]
    (folder / f"capacidad_inter_pbc_{day}.1").write_bytes("\r\n".join([*lines, ";;;;;;;;;"]).encode("latin-1"))
    return folder


def omie_totals(folder, day="20250621"):
    """The same flows as totals."""
    rows = {"Compras;PT": "1.080,0", "Ventas;PT": "1.050,0", "Compras;MI": "2.000,0", "Ventas;MI": "2.050,0"}
    lines = [
        "OMIE;;;;",
        "",
        "Total;Pais;H01;H02;H03;",
        *(f"Total {row};{mw};{mw};;" for row, mw in rows.items()),
        ";;;;;",
    ]
    (folder / f"pdbf_tot_{day}.1").write_text("\r\n".join(lines))
    return folder


def entsoe_prices(path, periods, area="FR"):
    """A period is its label, its price, and perhaps a sequence."""
    lines = ['"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"']
    lines += [f'"{label}","BZN|{area}","{(*rest, "Without Sequence")[0]}","{price}"' for label, price, *rest in periods]
    path.write_text("\n".join(lines))
    return path


def omie_curve(folder):
    folder.mkdir(parents=True, exist_ok=True)
    lines = [
        "OMIE - Mercado de electricidad;Fecha Emisión :14/11/2025 - 13:00;;15/11/2025;Mercado diario;;;;",
        "",
        "Periodo;Fecha;Pais;Unidad;Tipo Oferta;Potencia Compra/Venta;Precio Compra/Venta;Ofertada (O)/Casada (C);Tipo;",
        *(
            f"{period};15/11/2025;MI;{step};S;"
            for period in ("H1Q1", "H1Q2", "H2Q1")
            for step in ("BUY1;C;1.200,0;1.500,00;O", "GAS1;V;2.000,5;70,25;O", "GAS1;V;1.200,0;70,25;C")
        ),
        ";;;;;;;;;",
    ]
    (folder / "curva_pbc_uof_20251115.1").write_bytes("\r\n".join(lines).encode("latin-1"))
    return folder


def aemo_tables(folder, zipped=True, **others):
    folder.mkdir(parents=True, exist_ok=True)
    day, bands = '"2023/05/01 00:00:00"', range(1, 11)
    tables = {
        "BIDDAYOFFER_D": [
            "SETTLEMENTDATE,DUID,BIDTYPE," + ",".join(f"PRICEBAND{k}" for k in bands),
            *(f"{day},{unit},ENERGY," + ",".join(str(100 * k) for k in bands) for unit in ("G1", "G2")),
        ],
        "BIDPEROFFER_D": [
            "SETTLEMENTDATE,DUID,BIDTYPE,INTERVAL_DATETIME,MAXAVAIL," + ",".join(f"BANDAVAIL{k}" for k in bands),
            *(f"{day},{unit},ENERGY,2023/05/01 04:05:00,{mw}" + ",10" * 10 for unit, mw in (("G1", 75), ("G2", 25))),
            f"{day},G1,RAISEREG,2023/05/01 04:05:00,5" + ",1" * 10,
        ],
        "DUDETAILSUMMARY": [
            "DUID,START_DATE,DISPATCHTYPE,REGIONID,PARTICIPANTID",
            "G1,2020/01/01 00:00:00,GENERATOR,R1,FORMER",
            "G1,2022/01/01 00:00:00,GENERATOR,R1,BIG",
            "G1,2024/01/01 00:00:00,GENERATOR,R1,FUTURE",
            "G2,2020/01/01 00:00:00,GENERATOR,R1,SMALL",
        ],
        "DISPATCHREGIONSUM": [
            "SETTLEMENTDATE,REGIONID,INTERVENTION,DISPATCHABLEGENERATION",
            "2023/05/01 04:05:00,R1,0,50",
        ],
    }
    for table, (header, *rows) in (tables | others).items():
        text = "\n".join(["C,a comment", f"I,X,{table},1,{header}", *(f"D,X,{table},1,{row}" for row in rows), "C,END"])
        if zipped:
            with zipfile.ZipFile(folder / f"PUBLIC_DVD_{table}_202305.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("table.CSV", text)
        else:
            (folder / f"PUBLIC_DVD_{table}_202305.CSV").write_text(text)
    return folder


def rts_tables(folder):
    curve = "Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1"
    return write_case(
        folder,
        bus="Bus ID,MW Load,Area / 1,30,1 / 2,10,1",
        branch="UID,From Bus,To Bus,X,Cont Rating,Tr Ratio / A1,1,2,0.1,100,0",
        gen=f"GEN UID,Bus ID,Unit Type,PMax MW,Fuel Price $/MMBTU,VOM,{curve} / ct,1,CT,100,2,1,0.5,1,12000,10000 / "
        "wind,2,WIND,30,0,0,NA,NA,NA,NA",
        timeseries_pointers="Simulation,Category,Object,Parameter,Data File / DAY_AHEAD,Area,1,MW Load,LOAD.csv / "
        "DAY_AHEAD,Generator,wind,PMax MW,wind.csv",
        load="Year,Month,Day,Period,1 / 2020,1,1,24,80 / 2020,1,2,1,40",
        wind="Year,Month,Day,Period,wind / 2020,1,1,24,20 / 2020,1,2,1,10",
    )


def pypsa_tables(folder):
    return write_case(
        folder,
        buses="name,v_nom / a,380 / b,380",
        snapshots=",snapshot,objective / 0,2030-01-01 00:00:00,3 / 1,2030-01-01 03:00:00,3",
        generators="name,bus,p_nom,marginal_cost / gas,a,100,50",
        lines="name,bus0,bus1,x,s_nom / ab,a,b,10,80",
        loads="name,bus / town,b",
        **{"loads-p_set": ",town / 0,40 / 1,60"},
    )
