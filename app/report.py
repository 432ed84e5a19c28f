"""A run or a case's ranking as one HTML file, which needs no network and no script."""

import json
import re
import shlex
import tempfile
import textwrap
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path

import altair as alt
import polars as pl
from pricemaker.app import answers, charts
from pricemaker.app.charts import observed as offer_charts
from pricemaker.app.charts.owners import ranking_bars, ranking_rows
from pricemaker.app.charts.parts import Chart
from pricemaker.app.charts.subject import Subject
from pricemaker.app.printing import cells_of
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.errors import unknown
from pricemaker.warehouse.file import database
from pricemaker.warehouse.summaries import figures, observed, rankings

_STYLE = """body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto;
  padding: 0 1rem }
svg { max-width: 100%; height: auto } figure { margin: 1rem 0; break-inside: avoid } figcaption { font-weight: 600 }
table { border-collapse: collapse } td, th { padding: .2rem .7rem; border-bottom: 1px solid #ddd; text-align: left }
td.number, th.number { text-align: right } td { overflow-wrap: anywhere; vertical-align: top }
h1, p, td { white-space: pre-wrap }
th { white-space: pre; vertical-align: top } .answer { font-size: 1.25rem; font-weight: 600 }
.doubt, .remark { padding: .5rem 1rem; background: #fff4d6 } .remark { background: #e8f2fb }"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_ASSUMED = "The network is lossless DC. Rivals offer at cost, and the firm knows their offers and the scenarios."
# So many of the largest reviewed firms get a chart of their offers.
_MOST_FIRMS = 6
# Letters to a line of a heading, so that a wide table fits the page.
_NARROW = 12
_RANKING = {"consumer_loss": "Consumers would lose", "share": "Share", "lowest_rsi": "Lowest RSI"}
_RANKING |= {"status": "Status", "gap": "Gap"}


def report(warehouse: Warehouse, name: str, path: str | Path, *, replace: bool = False) -> None:
    """Write the run `name` of `warehouse`, or else the ranking and review of the case `name`, to `path`.

    It may `replace` a file of that name.
    """
    target, runs, cases = Path(path).expanduser(), warehouse.runs()["run"], warehouse.cases()["case_name"]
    if name not in runs and name not in cases:
        raise PricemakerError(unknown("run or case", name, [*runs, *cases]))
    if target.suffix.lower() not in (".html", ".htm"):
        raise PricemakerError(f"a report is HTML, so end {target.name} with .html.")
    if target.exists() and not replace:
        raise PricemakerError(f"{target} already exists. Choose a new name, or add --replace.")
    with database.keeping(warehouse.path):
        page = of_run(Subject.named(warehouse, name)) if name in runs else of_case(warehouse, name)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".pricemaker-") as scratch:
        (draft := Path(scratch) / "draft").write_text(page, encoding="utf-8")
        draft.replace(target)


def of_run(run: Subject) -> str:
    body = [
        _tag("p", answers.headline(run)[0], "answer"),
        *_caveats(*answers.caveats(run, with_range=False), strategic=bool(run.baseline)),
        *([] if run.stopped else _results(run)),
        *(_offered(run.warehouse, run.row["case_name"])[0] if _may_be_reviewed(run) else []),
    ]
    return _page(f"Run {run.name} of the case {run.row['case_name']}", [*body, *_repeating([run])])


def _results(run: Subject) -> list[str]:
    table, notes = figures.of_run(run.warehouse, run.row)
    labels = {
        "measure": run.in_money("Measure"),
        "baseline": run.as_baseline("At cost"),
        "value": "This run",
        "change": "Change",
    }
    body = [
        _table(table, labels if run.baseline else {name: labels[name] for name in ("measure", "value")}),
        *(_tag("p", note) for note in notes),
        *(_figure(caption, chart) for caption, chart in _charts(run).items()),
        _tag("h2", "Proof"),
        _tag("p", answers.proof(run)),
    ]
    if (gains := run.query("select * from equilibrium_gains where run = $1 order by firm")).height:
        gain = "Could gain at most" if run.row["status"] == "time_limit" else "Could gain by other offers"
        body.append(_table(gains, {"firm": "Firm", "profit": "Profit", "gain": gain}))
    return body


def of_case(warehouse: Warehouse, case: str) -> str:
    offered, reviewed = _offered(warehouse, case)
    if offered and not rankings.of_case(warehouse, case).height:
        return _page(f"What was offered in the case {case}", [*offered[1:], *_repeating(reviewed)])
    rows = ranking_rows(warehouse, case)
    runs = [Subject.named(warehouse, name) for name in rows["run"]]
    body = [
        _tag("p", answers.ranking_headline(runs[0], rows), "answer"),
        *_caveats(*answers.about_ranking(runs[0], rows), strategic=True),
        _figure("What each owner could gain alone", ranking_bars(warehouse, rows)),
        _table(rows, {"firm": "Owner"} | answers.gain_labels(runs[0], rows) | _RANKING),
        _tag("h2", "Proof"),
        _facts({run.row["firm"]: answers.proof(run) for run in runs}),
    ]
    return _page(f"Who could move the price in the case {case}", [*body, *offered, *_repeating(runs)])


def _may_be_reviewed(run: Subject) -> bool:
    return bool(run.row["has_observed_offers"]) and not run.case_is_replaced


def _offered(warehouse: Warehouse, case: str) -> tuple[list[str], list[Subject]]:
    """The section on the case's review if it has one, and the runs behind it."""
    if not (names := observed.family(warehouse, case)):
        return [], []
    review = observed.of_cases(warehouse, names)
    first, *others = review.about_prices()
    body = [
        _tag("h2", "What was offered"),
        _tag("p", first, "answer"),
        *(_tag("p", sentence) for sentence in others),
        *_caveats(list(review.doubts), list(review.remarks), strategic=False),
        _figure("The price as bid and at cost", offer_charts.price_lines(warehouse, review)),
    ]
    if review.firms.height:
        rows, labels = answers.review_table(review)
        body.append(_table(rows, {name: textwrap.fill(label, _NARROW) for name, label in labels.items()}))
        body.append(_figure("Share of the gain", offer_charts.share_bars(review)))
    largest = review.firms.sort(pl.col("profit_as_bid").abs(), descending=True)["firm"].unique(maintain_order=True)
    for firm in largest[:_MOST_FIRMS].sort():
        period = offer_charts.telling_period(warehouse, review, firm)
        body += [_tag("h3", firm), *(_tag("p", sentence) for sentence in review.about_firms(firm))]
        chart = offer_charts.offer_lines(warehouse, review, firm, period)
        body.append(
            _figure(f"Its offers against its costs in period {period}, that of its largest price effect", chart)
        )
    runs = [
        *review.cases["run_as_bid"],
        *review.cases["run_at_cost"],
        *review.firms["run_alone_at_cost"],
        *review.firms["run_at_best"],
    ]
    return body, [Subject.named(warehouse, name) for name in runs]


def _charts(run: Subject) -> dict[str, Chart]:
    """Those that apply to it, by their captions."""
    drawn, (scenario, period) = {"The mean price": charts.prices(run)}, run.telling_slot()
    when = run.periods["label"][period - 1] + f", scenario {scenario}" * bool(run.scenarios[1:])
    if run.baseline and run.periods.height > 1:
        long = run.dated and run.periods.height > 7 * 24
        drawn["When the gain would arise"] = charts.calendar(run) if long else charts.gain(run)
    if run.query("select count(*) from published_prices where run = $1").item():
        drawn["The fit to the published prices"] = charts.published_prices(run)
    drawn[f"The merit order in {when}"] = charts.merit_order(run, period, scenario)
    if run.buses > 1:
        scenario, period = run.telling_slot(congested=True)
        drawn[f"The network in {run.periods['label'][period - 1]}"] = charts.network(
            run, period, scenario, change=bool(run.baseline)
        )
    if run.baseline:
        drawn["Who would gain and who would lose"] = charts.waterfall(run)
        drawn["What consumers would lose"] = charts.consumers(run, "bus" if run.buses > 1 else "load")
        drawn |= {"Rivals' windfalls": charts.rivals(run), "The change in output": charts.technologies(run)}
    return drawn


def _repeating(runs: list[Subject]) -> list[str]:
    run = runs[0]
    case = run.query("select case_versions.* from runs join case_versions using (case_id) where run = $1").row(
        0, named=True
    )
    units = run.query("select string_agg(unit, ', ' order by unit) from run_units where run = $1 and strategic").item()
    assumed = [run.as_baseline(_ASSUMED), *(case["notes"] or "").splitlines()]
    if run.baseline:
        assumed.append(
            f"Offers lie between {run.row['price_floor']:,.2f} and {run.row['price_cap']:,.2f} {run.per_mwh}."
        )
    facts = {
        "Case": f"{case['case_name']}, loaded from {case['source']} at {case['loaded_at']:%F %R} UTC",
        "Periods": f"{run.periods.height:,}, from {run.periods['label'][0]} to {run.periods['label'][-1]}",
        "Derived": case["parent_case"] and f"from {case['parent_case']}: {case['change']}",
        "Provenance": case["provenance"],
        "The firm's units": units if len(runs) == 1 else None,
        **_commands(runs, case["case_id"]),
        "Solved": f"{run.row['solved_at']:%F %R} UTC",
        "Versions": ", ".join(f"{name} {version}" for name, version in json.loads(run.row["versions"]).items()),
    }
    return [
        _tag("h2", "Assumptions"),
        *(_tag("p", text) for text in assumed),
        _tag("h2", "To repeat it"),
        _facts(facts),
    ]


def _commands(runs: list[Subject], case_id: int) -> dict[str, str]:
    """A case's name leads to its latest version, so an earlier one is solved from the run's own inputs."""
    run, case = runs[0], runs[0].row["case_name"]
    folder = re.sub(r"[^\w.]+", "-", f"inputs {case_id} of {case}")
    export = shlex.join(["pricemaker", "export", "inputs", run.name, folder])
    if not run.case_is_replaced:
        commands = "\n".join(_command(each, each.row["case_name"]) for each in runs)
        later = f"If the case has been replaced since, export its tables and solve the folder {folder} in its place."
        return {"Its tables": export, "Commands": commands, "Later": later}
    return {
        "Replaced": f"The case {case} was replaced after this was solved. These commands use the inputs as they were.",
        "Commands": "\n".join([export, *(_command(each, folder) for each in runs)]),
    }


def _command(run: Subject, case: str) -> str:
    from pricemaker.solver.domain.settings import OPTIONS, REPLAYS

    if run.row["strategy"] in REPLAYS:
        return f"It clears the offers of {run.row['parent_run'] or 'a file'} again, with {run.row['options']}"
    stated, words = json.loads(run.row["options"]), ["pricemaker", "solve", case]
    for name, option in OPTIONS.items():
        value = stated.get(f"{name}s" if option.singular else name, option.default)
        for each in value if option.singular else [value] * (value != option.default):
            words += [f"--{name.replace('_', '-')}", str(each)]
    return shlex.join(words)


def _caveats(doubts: list[str], remarks: list[str], strategic: bool) -> list[str]:
    remarks = [*[answers.NO_ACCUSATION] * strategic, *remarks]
    return [*(_tag("p", doubt, "doubt") for doubt in doubts), *[_tag("p", " ".join(remarks), "remark")] * bool(remarks)]


def _figure(caption: str, chart: Chart) -> str:
    import vl_convert

    with alt.data_transformers.enable("default", max_rows=None):
        drawing = vl_convert.vegalite_to_svg(chart.to_dict(), allowed_base_urls=[])
    return f"<figure>{_tag('figcaption', caption)}{drawing}</figure>"


def _table(rows: pl.DataFrame, labels: Mapping[str, str]) -> str:
    columns = [
        [
            _tag(tag, text, "number" * rows.schema[name].is_numeric())
            for tag, text in (("th", label), *(("td", cell) for cell in cells_of(rows[name], 2)))
        ]
        for name, label in labels.items()
    ]
    return "<table>" + "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True)) + "</table>"


def _facts(facts: Mapping[str, str | None]) -> str:
    return (
        "<table>"
        + "".join(f"<tr>{_tag('th', name)}{_tag('td', text)}</tr>" for name, text in facts.items() if text)
        + "</table>"
    )


def _tag(name: str, text: str, style: str = "") -> str:
    """All text passes through here, so that names from users' data stay text."""
    return f'<{name} class="{style}">{escape(text)}</{name}>' if style else f"<{name}>{escape(text)}</{name}>"


def _page(title: str, body: Iterable[str]) -> str:
    head = f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    head += f'<meta name="viewport" content="width=device-width">{_tag("title", title)}<style>{_STYLE}</style>'
    return "\n".join(
        ['<!doctype html><html lang="en">', f"<head>{head}</head><body>", _tag("h1", title), *body, "</body></html>\n"]
    )
