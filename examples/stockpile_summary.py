"""How many of 2,000 missiles will work in the years to come? The data are simulated.

Run it where `relgraph new phased-mission --from phased-mission` has made that folder.
"""

import relgraph as rg

fit = rg.fit(rg.read_study("phased-mission"), seed=1)
growth = {"storage": 0.5, "transfers": 0.15}
print(rg.stockpile.working(fit, "phased-mission/inventory.csv", [0, 2, 5], growth=growth).round())
