"""The studies in Pyro, for its own NUTS with jit."""

import multiprocessing
from functools import partial
from typing import Any

import numpy as np
import pyro
import torch
from pyro import factor, sample
from pyro.distributions import Beta, Binomial, Exponential, Gamma, Normal, Weibull
from pyro.infer import MCMC, NUTS
from pyro.infer.autoguide import init_to_value

from peers.job import INDICES, Job, versions


def robinson(d: dict[str, Any]) -> None:
    mu = sample("mu", Normal(*d["mu_prior"]).to_event())
    alpha = sample("alpha", Gamma(*d["alpha_prior"]).to_event())
    beta = sample("beta", Gamma(*d["beta_prior"]).to_event())
    shift = sample("shift", Gamma(alpha[d["family"]], beta[d["family"]]).to_event())
    logit = torch.cat([mu, mu[d["population"]] - shift])
    sample("tests", Binomial(d["trials"], logits=-logit).to_event(), obs=d["failures"])


def aircraft(d: dict[str, Any]) -> None:
    failure = sample("failure", Beta(*d["failure_prior"]).to_event())
    log_r = torch.log1p(-failure)
    log_r = torch.cat([log_r, log_r.sum(0, keepdim=True)])
    log_f = torch.log(-torch.expm1(log_r))
    factor("tests", (d["trials"] - d["failures"]) @ log_r + d["failures"] @ log_f)


def anti_aircraft(d: dict[str, Any]) -> None:
    delta = sample("delta", Exponential(*d["delta_prior"]).to_event())
    zeta = sample("zeta", Exponential(*d["zeta_prior"]).to_event())
    shape = sample("shape", Gamma(delta[0], zeta[0]).expand([3]).to_event())
    scale = sample("scale", Gamma(delta[1], zeta[1]).expand([3]).to_event())
    weight = sample("weight", Gamma(*d["weight_prior"]).to_event())[d["expert"]]

    def series(time: Any, parts: Any) -> tuple[Any, Any]:
        each = parts * (time[:, None] / scale) ** shape
        return each.sum(1), torch.log(each @ shape / time)

    sample("parts", Weibull(scale[d["part"]], shape[d["part"]]).to_event(), obs=d["part_time"])
    cumulative, log_hazard = series(d["system_time"], 1)
    factor("system", torch.sum(log_hazard - cumulative))
    cumulative, log_hazard = series(d["opinion_time"], d["opinion_parts"])
    factor("opinions", torch.sum(Gamma(weight, weight).log_prob(cumulative) + log_hazard))


def mini_missile(d: dict[str, Any]) -> None:
    values = d["prior_mean"] + d["prior_sd"] * sample("z", Normal(0, 1).expand([5, 9]).to_event())
    centre, slope, threshold = values[:3]
    spread, softness = values[3:].exp()
    level = centre + slope * (d["line_age"] - d["mean_age"])
    squares = d["residual_squares"] + d["units"] * (level - d["line_margin"]) ** 2
    squares += d["age_squares"] * (slope - d["line_slope"]) ** 2
    factor("measurements", -torch.sum(d["units"] * values[3] + squares / (2 * spread**2)))
    margin = centre + slope * (d["ages"][:, None] - d["mean_age"])
    log_r = torch.special.log_ndtr((margin - threshold) / spread.hypot(softness)) @ d["members"].T
    known, failed = log_r[d["age"], d["part"]], d["failures"] > 0
    masked = log_r[d["masked_age"], 0] + log_r[d["masked_age"], d["masked_motor"]]
    factor("worked", (d["trials"] - d["failures"]) @ known)
    factor("failed", d["failures"][failed] @ torch.log(-torch.expm1(known[failed])))
    factor("masked", d["masked"] @ torch.log(-torch.expm1(masked)))


def _tensors(arrays: dict[str, Any]) -> dict[str, Any]:
    return {
        name: torch.tensor(array, dtype=torch.long if name in INDICES else torch.float64)
        for name, array in arrays.items()
    }


def chain(job: Job, number: int) -> tuple[dict[str, Any], int]:
    pyro.set_rng_seed(job.seed * job.chains + number)
    kernel = NUTS(
        partial(globals()[job.study.replace("-", "_")], _tensors(job.data)),
        init_strategy=init_to_value(values=_tensors(job.start)),
        target_accept_prob=job.target_accept,
        jit_compile=True,
        ignore_jit_warnings=True,
    )
    sampler: Any = MCMC(kernel, job.draws, job.warmup, disable_progbar=True)
    sampler.run()
    draws = {site: values.numpy() for site, values in sampler.get_samples().items()}
    return draws, len(sampler._diagnostics[0]["divergences"])


def main() -> None:
    job = Job()
    torch.set_default_dtype(torch.float64)
    torch.set_num_threads(1)
    pyro.enable_validation(False)
    # Pyro's own num_chains keeps a core free, and so would run one chain at a time on two cores.
    with job.timed(), multiprocessing.get_context("fork").Pool(job.cores) as pool:
        chains = pool.map(partial(chain, job), range(job.chains), chunksize=1)
    draws = {site: np.stack([own[site] for own, _ in chains]) for site in job.sites}
    job.finish(draws, sum(count for _, count in chains), versions("pyro-ppl", "torch"))


if __name__ == "__main__":
    main()
