"""How the estimate moves with each of 15 flights, beside the traditional one (Robinson 2008)."""

import relgraph as rg

table = rg.history(rg.example("nine-components"), initial=0.86, level=0.8, seed=1)
print(table.round(3))
rg.plots.history(table).figure.savefig("history.png")
