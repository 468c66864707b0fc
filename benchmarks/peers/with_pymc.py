"""The studies in PyMC, compiled by numba and sampled by nutpie."""

from typing import Any

import nutpie
import pymc as pm
import pytensor.tensor as pt

from peers.job import Job, versions


def robinson(d: dict[str, Any]) -> None:
    mu = pm.Normal("mu", *d["mu_prior"])
    alpha = pm.Gamma("alpha", *d["alpha_prior"])
    beta = pm.Gamma("beta", *d["beta_prior"])
    shift = pm.Gamma("shift", alpha[d["family"]], beta[d["family"]])
    logit = pt.concatenate([mu, mu[d["population"]] - shift])
    pm.Binomial("tests", d["trials"], logit_p=-logit, observed=d["failures"])


def aircraft(d: dict[str, Any]) -> None:
    failure = pm.Beta("failure", *d["failure_prior"])
    system = -pt.expm1(pt.log1p(-failure).sum())
    pm.Binomial("parts", d["trials"][:-1], failure, observed=d["failures"][:-1])
    pm.Binomial("system", d["trials"][-1], system, observed=d["failures"][-1])


def anti_aircraft(d: dict[str, Any]) -> None:
    delta = pm.Exponential("delta", *d["delta_prior"])
    zeta = pm.Exponential("zeta", *d["zeta_prior"])
    shape = pm.Gamma("shape", delta[0], zeta[0], shape=3)
    scale = pm.Gamma("scale", delta[1], zeta[1], shape=3)
    weight = pm.Gamma("weight", *d["weight_prior"])[d["expert"]]

    def series(time: Any, parts: Any) -> tuple[Any, Any]:
        each = parts * (time[:, None] / scale) ** shape
        return each.sum(1), pt.log((each * shape).sum(1) / time)

    pm.Weibull("parts", shape[d["part"]], scale[d["part"]], observed=d["part_time"])
    cumulative, log_hazard = series(d["system_time"], 1)
    pm.Potential("system", log_hazard - cumulative)
    cumulative, log_hazard = series(d["opinion_time"], d["opinion_parts"])
    pm.Potential("opinions", pm.logp(pm.Gamma.dist(weight, weight), cumulative) + log_hazard)


def mini_missile(d: dict[str, Any]) -> None:
    values = d["prior_mean"] + d["prior_sd"] * pm.Normal("z", shape=(5, 9))
    centre, slope, threshold = values[0], values[1], values[2]
    spread, softness = pt.exp(values[3]), pt.exp(values[4])
    level = centre + slope * (d["line_age"] - d["mean_age"])
    squares = d["residual_squares"] + d["units"] * (level - d["line_margin"]) ** 2
    squares += d["age_squares"] * (slope - d["line_slope"]) ** 2
    pm.Potential("measurements", -d["units"] * values[3] - squares / (2 * spread**2))
    margin = centre + slope * (d["ages"][:, None] - d["mean_age"])
    probit = (margin - threshold) / pt.sqrt(spread**2 + softness**2)
    log_r = pt.log1p(-pt.erfc(probit / 2**0.5) / 2) @ d["members"].T
    known, failed = log_r[d["age"], d["part"]], d["failures"].nonzero()[0]
    masked = log_r[d["masked_age"], 0] + log_r[d["masked_age"], d["masked_motor"]]
    pm.Potential("worked", (d["trials"] - d["failures"]) * known)
    pm.Potential("failed", d["failures"][failed] * pt.log1mexp(known[failed]))
    pm.Potential("masked", d["masked"] * pt.log1mexp(masked))


def main() -> None:
    job = Job()
    with job.timed():
        with pm.Model(check_bounds=False) as model:
            globals()[job.study.replace("-", "_")](job.data)
        trace = nutpie.sample(
            nutpie.compile_pymc_model(model, initial_points=job.start),
            tune=job.warmup,
            draws=job.draws,
            chains=job.chains,
            cores=job.cores,
            seed=job.seed,
            target_accept=job.target_accept,
            save_warmup=False,
            progress_bar=False,
        )
    draws = {site: trace.posterior[site].to_numpy() for site in job.sites}
    divergences = int(trace.sample_stats["diverging"].sum())
    job.finish(draws, divergences, versions("pymc", "pytensor", "nutpie"))


if __name__ == "__main__":
    main()
