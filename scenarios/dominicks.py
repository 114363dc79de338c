"""The juice and beer scenarios, from Dominick's scanner data."""

from pathlib import Path
from typing import Any

import pandas as pd

from bwkopt.calibration import fit
from bwkopt.calibration.drafts import SEASON, ScenarioDraft, percent, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.calibration.retail import assumed_capacity
from bwkopt.core.scenario import Source
from scenarios.editing import SEPARATE, credited, restate

STORE_WEEKS = 83 * 52
JUICE_CONTROLS = ("store", "deal", "feat")
JUICES = ("Tropicana Premium 64 oz", "Tropicana 64 oz", "Minute Maid 64 oz", "Dominicks 64 oz")
BEER_CONTROLS = ("store", "season", "holiday")
DOMINICKS = (
    "Weekly scanner data of 83 Dominick's Finer Foods stores in Chicago (Kilts Center, University "
    "of Chicago), prepared by Alan Montgomery, Marketing Science 16(4), 1997, as in the R package "
    "bayesm. Quantities are read as ounces, and the profit column as a margin in percent of the "
    "price, which gives the cost. Prices were not randomised, and move with promotions."
)
PACKS = {32: "32 oz bottles", 72: "6-packs", 144: "12-packs", 288: "24-packs", 360: "30-packs"}
"""A beer's category, by its ounces."""
SIX_PACK = 72
MIN_BEER_WEEKS = 250
"""The store-weeks, of 546, in which a beer must have sold."""
BEER_COST_SHARE = 0.8
SEASON_BEERS = 12
CLEARED_BEER = "BERGHOFF REGULAR BEE 6pk"
CLEARED_STOCK, SALVAGE_SHARE = 1.5, 0.4
"""The stock to clear, over the usual sales; and what a pack that is left fetches of its price."""
BEER_CREDIT = (
    "Weekly scanner data of three Dominick's Finer Foods stores in Chicago (Kilts Center, "
    "University of Chicago Booth School of Business), prepared by Matt Taddy for Business Data "
    "Science, 2019, with the weeks' dates from Lachlan Deer's dominicksr. Only June 1991 to "
    "1994 is used, since later records thin out, and only the beers that sold in at least "
    f"{MIN_BEER_WEEKS} of the 546 store-weeks. A week without a sale has no row: a short gap "
    "counts as no sales, and a long one as absence. Prices were not randomised, and promotions "
    "are not recorded, so their effect is taken for the price's. Beers that share a name have "
    "the end of their UPC added."
)
BEER_CATEGORY = Source("category", "assumed", "The size of the pack, by rule from its ounces.")
BEER_COST = Source(
    "cost",
    "assumed",
    f"The data has no costs. Each is {percent(BEER_COST_SHARE)} of the beer's median price.",
)


def juice_sales(data: Path, *, dated: bool = False) -> pd.DataFrame:
    """Return each store's weekly sales of eleven juices, and with `dated` the weeks' numbers."""
    sales = pd.read_csv(data / "dominicks_oj/oj_store_week.csv")
    sales = sales.merge(pd.read_csv(data / "dominicks_oj/brands.csv"))
    price = (sales.price_per_oz * sales.size_oz).round(2)
    return sales[["store", "deal", "feat", *["week"] * dated]].assign(
        product=sales["name"] + " " + sales.size_oz.astype(str) + " oz",
        price=price,
        units=(sales.move / sales.size_oz).round(),
        cost=(price * (1 - sales.profit / 100)).round(2),
    )


def juice_shelf(data: Path) -> ScenarioDraft:
    """Fit a shelf of four orange juices to Dominick's sales."""
    return _juice_shelf(juice_sales(data), SEPARATE, "Orange juice shelf")


def juice_shelf_choice(data: Path) -> ScenarioDraft:
    """Fit the same shelf with substitution."""
    sales = juice_sales(data, dated=True)
    return _juice_shelf(sales, {"pool": False}, "Orange juice shelf, with substitution")


def _juice_shelf(sales: pd.DataFrame, how: dict[str, Any], name: str) -> ScenarioDraft:
    options = CalibrationOptions(
        JUICE_CONTROLS, JUICES, horizon=STORE_WEEKS, budget_share=0.4, **how
    )
    _, draft = fit("shelf", sales, options)
    for row in draft.tables["products"]:
        row["unit"] = "cartons"
    return credited(
        draft,
        DOMINICKS,
        name=name,
        description="Stock and price four orange juices on one shelf, from limited supplies. A "
        "round is one store's week, and the horizon is a year of 83 stores.",
        reward_unit="USD",
    )


def juice_pricing(data: Path) -> ScenarioDraft:
    """Fit the pricing of two orange juices to Dominick's sales."""
    juices = ("Florida's Natural 64 oz", "Tree Fresh 64 oz")
    options = CalibrationOptions(
        JUICE_CONTROLS, juices, levels=6, horizon=STORE_WEEKS, budget_share=0.65, substitution=False
    )
    _, draft = fit("pricing", juice_sales(data), options)
    for row in draft.tables["resources"]:
        row["unit"] = "cartons"
    return credited(
        draft,
        DOMINICKS,
        name="Pricing two orange juices",
        description="Post a price for each of two juices whose stock must last a year. A round is "
        "one store's week.",
        reward_unit="USD",
    )


def juice_pricing_choice(data: Path) -> ScenarioDraft:
    """Fit the pricing of the shelf's four juices. Those of `juice_pricing` do not substitute."""
    options = CalibrationOptions(
        JUICE_CONTROLS, JUICES, horizon=STORE_WEEKS, budget_share=0.65, pool=False
    )
    _, draft = fit("pricing", juice_sales(data, dated=True), options)
    for row in draft.tables["resources"]:
        row["unit"] = "cartons"
    return credited(
        draft,
        DOMINICKS,
        name="Pricing four orange juices, with substitution",
        description="Post a price for each of four juices that take sales from one another, and "
        "whose stock must last a year. A round is one store's week.",
        reward_unit="USD",
    )


def beer_sales(data: Path) -> pd.DataFrame:
    """Return three stores' weekly sales of their usual beers until 1994, with assumed costs."""
    folder = data / "dominicks_beer"
    weeks = pd.read_csv(folder / "weeks.csv", parse_dates=["week_start"])
    sales = pd.read_csv(folder / "three_stores.csv").merge(weeks[weeks.week_start < "1995"])
    sales = sales[sales.groupby("upc").units.transform("size") >= MIN_BEER_WEEKS]
    beers = pd.read_csv(folder / "products.csv")
    beers = beers[beers.upc.isin(sales.upc)]
    with_code = beers["name"] + " #" + beers.upc.astype(str).str[-5:]
    beers["product"] = with_code.where(beers["name"].duplicated(keep=False), beers["name"])
    sales = sales.merge(beers)
    return sales[["product", "store", "price", "units", "ounces"]].assign(
        date=sales.week_start,
        category=sales.ounces.map(PACKS),
        cost=(BEER_COST_SHARE * sales.groupby("upc").price.transform("median")).round(2),
        season=sales.week_start.dt.month_name(),
        holiday=sales.holiday.notna(),
    )


def beer_aisle(data: Path) -> ScenarioDraft:
    """Fit a shelf of the usual beers of three Dominick's stores, with assumed costs."""
    return _beer_aisle(beer_sales(data), {"substitution": False}, "Beer aisle")


def beer_aisle_choice(data: Path) -> ScenarioDraft:
    """Fit the same shelf with substitution, and the whole aisle as one category."""
    sales = beer_sales(data).assign(category="beer")
    draft = _beer_aisle(sales, {"trusts_common_moves": True}, "Beer aisle, with substitution")
    restate(draft, "category", Source("category", "assumed", "All beers are one category."))
    note = (
        "The beers' prices move together, and such moves are taken as evidence of substitution, "
        "with the month and holidays as controls. By default, calibrate does not take them so, "
        "and then cannot tell any substitution from 0 here."
    )
    draft.sources.append(Source("common moves", "assumed", note))
    return draft


def _beer_aisle(sales: pd.DataFrame, how: dict[str, Any], name: str) -> ScenarioDraft:
    options = CalibrationOptions(BEER_CONTROLS, horizon=3 * 104, budget_share=0.7, **how)
    _, draft = fit("shelf", sales.drop(columns="ounces"), options)
    ounces, rows = sales.groupby("product").ounces.first(), draft.tables["products"]
    for row in rows:
        row |= {"width": rounded(ounces[row["name"]] / SIX_PACK, 2), "unit": "packs"}
    draft.fields["capacity"] = assumed_capacity(rows)
    width = "A pack's ounces over 72, so that capacity is counted in 6-packs."
    restate(
        draft,
        "cost",
        BEER_COST,
        Source("width", "assumed", width),
        BEER_CATEGORY,
    )
    return credited(
        draft,
        BEER_CREDIT,
        name=name,
        description=f"Stock and price {len(rows)} beers in one aisle, from limited supplies. A "
        "round is one store's week, and the horizon is two years of three stores. Prices are real, "
        "and costs are assumed.",
        reward_unit="USD",
    )


def largest_beers(sales: pd.DataFrame, count: int = SEASON_BEERS) -> tuple[str, ...]:
    """Return the names of the beers with the most revenue."""
    return tuple((sales.price * sales.units).groupby(sales["product"]).sum().nlargest(count).index)


def beer_season(data: Path) -> ScenarioDraft:
    """Fit the pricing of the largest beers in the year after the history, with its seasons."""
    sales = beer_sales(data).drop(columns=["ounces", "season", "holiday"])
    options = CalibrationOptions(("store",), largest_beers(sales), horizon=3 * 52)
    draft = fit("pricing", sales, options)[1].variants[SEASON]
    for row in draft.tables["products"]:
        row["unit"] = "packs"
    restate(draft, "cost", BEER_COST, BEER_CATEGORY)
    return credited(
        draft,
        f"{BEER_CREDIT} The {SEASON_BEERS} with the most revenue are kept.",
        name="Beer through the seasons",
        description=f"Price {SEASON_BEERS} beers in three stores for a year, from supplies that "
        "must last through the summer and after it. A round is one store's week, and a week's "
        "stores are decided together. Prices are real, and costs are assumed.",
        reward_unit="USD",
    )


def beer_clearance(data: Path) -> ScenarioDraft:
    """Fit the clearance of one beer whose price moved widely, by markdowns alone."""
    sales = beer_sales(data).drop(columns=["ounces", "category", "cost"])
    options = CalibrationOptions(
        BEER_CONTROLS, (CLEARED_BEER,), levels=7, horizon=3 * 26, budget_share=CLEARED_STOCK
    )
    _, draft = fit("pricing", sales, options)
    usual = sales.price[sales["product"] == CLEARED_BEER].median()
    for row in draft.tables["resources"]:
        row |= {"unit": "packs", "salvage": round(SALVAGE_SHARE * float(usual), 2)}
    draft.fields["rules"] = {"markdown_only": True, "max_price_changes": 3, "min_hold": 6}
    note = (
        f"The stock is paid for, so a pack costs nothing more. One that is left fetches "
        f"{percent(SALVAGE_SHARE)} of its median price. There are three markdowns at most, each "
        "held for a fortnight of the three stores."
    )
    draft.sources.append(Source("cost, salvage and rules", "assumed", note))
    return credited(
        draft,
        f"{BEER_CREDIT} One of them is kept.",
        name="Clearing a beer",
        description="Sell off a beer that is being delisted, in half a year and by markdowns only. "
        "A round is one of three stores' weeks. Prices are real, and the stock is assumed.",
        reward_unit="USD",
    )
