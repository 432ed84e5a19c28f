"""The pages, and what all of them share: the choice of case and run, work in the background, and errors."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import streamlit as st
from pricemaker.app import answers
from pricemaker.app.web import choice, jobs, session
from pricemaker.app.web.choice import Choice
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.file import database
from pricemaker.warehouse.process import memory


@dataclass(frozen=True)
class Page:
    # The address, and the module in `views`.
    path: str
    title: str
    about_a_run: bool = True
    # Whether the menu has it.
    applies: Callable[[Choice], object] = lambda _: True


def _has_sweeps(_: Choice) -> bool:
    return bool(session.query("select count(*) from sweep_points").item())


def _has_real_offers(chosen: Choice) -> bool:
    if chosen.run:
        return bool(chosen.run.row["has_observed_offers"] or chosen.run.row["costs_are_bids"])
    query = """select 1 from case_names join case_versions using (case_name, case_id)
        where case_name = ? and (costs_are_bids or case_id in (select case_id from case_observed_offers))"""
    return bool(chosen.case and session.query(query, chosen.case).height)


def _never(_: Choice) -> bool:
    return False


PAGES = {
    "Questions": [
        Page("who", "Who could move the price", False, lambda chosen: chosen.case),
        Page("overview", "By how much", applies=lambda chosen: chosen.run),
        Page("prices", "When", applies=lambda chosen: chosen.run and chosen.run.periods.height > 1),
        Page("network", "Where", applies=lambda chosen: chosen.run and chosen.run.buses > 1),
        Page("compare", "Who would pay", applies=lambda chosen: chosen.run),
        Page("offers", "With what offers", applies=lambda chosen: chosen.run),
        Page("risk", "At what risk", applies=lambda chosen: chosen.run and chosen.run.scenarios[1:]),
        Page("observed", "What was offered", False, _has_real_offers),
    ],
    "Warehouse": [
        Page("new_run", "Load and solve", False),
        Page("sweeps", "Sweeps", False, _has_sweeps),
        Page("console", "SQL console", False),
    ],
    "Parts of those, which have addresses of their own": [
        Page("merit_order", "Merit order", applies=_never),
        Page("commitment", "Commitment and markup", applies=_never),
        Page("structures", "Equilibria and what-ifs", applies=_never),
        Page("screens", "Market-power screens", applies=_never),
        Page("quality", "Data quality", False, _never),
    ],
}
_ABOUT_A_CASE = ("who", "observed")
_ALL = {page.path: page for pages in PAGES.values() for page in pages}


def run() -> None:
    # The first page has no address but the root, so `who` is there twice.
    pages = {path: st.Page(partial(draw, path), title=page.title, url_path=path) for path, page in _ALL.items()}
    st.session_state["pages"] = pages
    home = st.Page(partial(draw, "who"), title="pricemaker", url_path="home", default=True)
    st.navigation([home, *pages.values()], position="hidden").run()


def draw(path: str) -> None:
    try:
        with database.keeping(session.warehouse().path):
            _draw(_ALL[path])
    except (PricemakerError, MemoryError) as error:
        st.error(session.plain(memory.RAN_OUT if isinstance(error, MemoryError) else error))


def _draw(page: Page) -> None:
    # A missing file reads as an empty warehouse, which is built once for these queries.
    with nullcontext() if session.warehouse().exists() else session.warehouse().reading():
        chosen = choice.choose()
        _menu(chosen)
    st.title(page.title)
    jobs.show()
    show = _view(page.path)
    if not page.about_a_run and page.path not in _ABOUT_A_CASE:
        show()
    elif chosen.missing:
        st.error(session.plain(chosen.missing))
    elif not chosen.case:
        _offer_demo()
    elif page.path in _ABOUT_A_CASE:
        show(chosen)
    elif chosen.run:
        _name(chosen)
        # A stopped search has nothing to show but the overview, which says that it stopped.
        (_view("overview") if chosen.run.stopped else show)(chosen.run)
    else:
        st.info(session.plain(f"The case {chosen.case} has no run yet. Rank its owners, or solve it."))


def _view(path: str) -> Callable[..., None]:
    show: Callable[..., None] = import_module(f"pricemaker.app.web.views.{path}").show
    return show


def _menu(chosen: Choice) -> None:
    for section, pages in PAGES.items() if "pages" in st.session_state else ():
        if shown := [page for page in pages if page.applies(chosen)]:
            st.sidebar.caption(section)
        for page in shown:
            st.sidebar.page_link(st.session_state["pages"][page.path], query_params=choice.current())


def _name(chosen: Choice) -> None:
    """So that no screenshot is without them."""
    assert chosen.run is not None
    case = session.plain(chosen.case) + "**" + ", as it was before it was replaced" * chosen.run.case_is_replaced
    note = f" {answers.NO_ACCUSATION}" * bool(chosen.run.baseline)
    st.markdown(f"Case **{case}, run **{session.plain(chosen.run.name)}**.{note}")


def _offer_demo() -> None:
    st.write("There are no cases yet. Try the six-bus demo, or bring a case of your own under **Load and solve**.")
    if st.button("Run the demo", type="primary"):
        from pricemaker.app.demo import CASE, run_demo

        with st.spinner("Solving the six-bus market at cost and with a price maker"):
            name = run_demo(session.warehouse())
        choice.go_to("overview", CASE, name)
