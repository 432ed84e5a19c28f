# %% A market from frames. Jupyter, through Jupytext, and most editors open this file as a notebook.
import pandas as pd
import polars as pl
from pricemaker import Warehouse, charts, solve

supply = pl.DataFrame({"unit": ["coal", "gas", "peaker"], "quantity_mw": [100, 60, 100], "cost": [10, 20, 50]})
demand = pd.DataFrame({"city": [120, 150], "price": 80}, index=pd.date_range("2025-06-21", periods=2, freq="h"))
warehouse = Warehouse("notebook.duckdb")
warehouse.load({"supply": supply, "demand": demand}, "town", owners={"coal": "Acme"}, replace=True)

# %% What could Acme gain? A run shows itself, and has prices, dispatch, offers, profits and summary as frames.
run = solve(warehouse, "town", strategy="price", firm="Acme")
print(run.summary)

# %% A frame of your own joins the views.
rates = pl.DataFrame({"unit": ["coal", "gas", "peaker"], "tonnes_per_mwh": [0.9, 0.4, 0.6]})
query = "select sum(mwh * tonnes_per_mwh) as tonnes from unit_profits join rates using (unit) where run = ?"
print(warehouse.sql(query, [run.name], rates=rates))

# %% The app's charts are Altair charts.
charts.waterfall(run).save("waterfall.json")
