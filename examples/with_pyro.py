"""The system is a plain Pyro model: here Pyro's own SVI fits it, and Predictive simulates tests."""

import pyro
from pyro.infer import SVI, Predictive, Trace_ELBO
from pyro.infer.autoguide import AutoNormal

import relgraph as rg

pyro.set_rng_seed(1)
model = rg.to_pyro(rg.example("aircraft"))
guide = AutoNormal(model)
svi = SVI(model, guide, pyro.optim.Adam({"lr": 0.05}), Trace_ELBO(8, vectorize_particles=True))
for _ in range(200):
    svi.step()

successes = Predictive(model, guide=guide, num_samples=1000, parallel=True)()["successes"]
for node, counts in zip(model.sites["successes"], successes.T, strict=True):
    print(f"{node}: {counts.mean():.1f} successes expected")
