"""The studies in NumPyro."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.special import log_ndtr
from numpyro import factor, sample
from numpyro.distributions import Beta, Binomial, Exponential, Gamma, Normal, Weibull
from numpyro.infer import MCMC, NUTS, init_to_value

from peers.job import Job, versions


def robinson(d: dict[str, Any]) -> None:
    mu = sample("mu", Normal(*d["mu_prior"]))
    alpha = sample("alpha", Gamma(*d["alpha_prior"]))
    beta = sample("beta", Gamma(*d["beta_prior"]))
    shift = sample("shift", Gamma(alpha[d["family"]], beta[d["family"]]))
    logit = jnp.concatenate([mu, mu[d["population"]] - shift])
    sample("tests", Binomial(d["trials"], logits=-logit), obs=d["failures"])


def aircraft(d: dict[str, Any]) -> None:
    failure = sample("failure", Beta(*d["failure_prior"]))
    chances = jnp.append(failure, 1 - jnp.prod(1 - failure))
    sample("tests", Binomial(d["trials"], chances), obs=d["failures"])


def anti_aircraft(d: dict[str, Any]) -> None:
    delta = sample("delta", Exponential(*d["delta_prior"]))
    zeta = sample("zeta", Exponential(*d["zeta_prior"]))
    shape = sample("shape", Gamma(delta[0], zeta[0]).expand([3]))
    scale = sample("scale", Gamma(delta[1], zeta[1]).expand([3]))
    weight = sample("weight", Gamma(*d["weight_prior"]))[d["expert"]]

    def series(time: Any, parts: Any) -> tuple[Any, Any]:
        each = parts * (time[:, None] / scale) ** shape
        return each.sum(1), jnp.log(each @ shape / time)

    sample("parts", Weibull(scale[d["part"]], shape[d["part"]]), obs=d["part_time"])
    cumulative, log_hazard = series(d["system_time"], 1)
    factor("system", log_hazard - cumulative)
    cumulative, log_hazard = series(d["opinion_time"], d["opinion_parts"])
    factor("opinions", Gamma(weight, weight).log_prob(cumulative) + log_hazard)


def mini_missile(d: dict[str, Any]) -> None:
    values = d["prior_mean"] + d["prior_sd"] * sample("z", Normal().expand([5, 9]))
    centre, slope, threshold = values[:3]
    spread, softness = jnp.exp(values[3:])
    level = centre + slope * (d["line_age"] - d["mean_age"])
    squares = d["residual_squares"] + d["units"] * (level - d["line_margin"]) ** 2
    squares += d["age_squares"] * (slope - d["line_slope"]) ** 2
    factor("measurements", -d["units"] * values[3] - squares / (2 * spread**2))
    margin = centre + slope * (d["ages"][:, None] - d["mean_age"])
    log_r = log_ndtr((margin - threshold) / jnp.hypot(spread, softness)) @ d["members"].T
    known, failed = log_r[d["age"], d["part"]], d["failures"] > 0
    masked = log_r[d["masked_age"], 0] + log_r[d["masked_age"], d["masked_motor"]]
    factor("worked", (d["trials"] - d["failures"]) * known)
    factor("failed", d["failures"][failed] * jnp.log(-jnp.expm1(known[failed])))
    factor("masked", d["masked"] * jnp.log(-jnp.expm1(masked)))


def main() -> None:
    job = Job()
    numpyro.set_platform("cpu")
    numpyro.set_host_device_count(job.chains)
    numpyro.enable_x64()
    jax.devices()  # starting the backend counts as an import
    model = globals()[job.study.replace("-", "_")]
    with job.timed():
        sampler = MCMC(
            NUTS(
                lambda: model(job.data),
                init_strategy=init_to_value(values=job.start),
                target_accept_prob=job.target_accept,
            ),
            num_warmup=job.warmup,
            num_samples=job.draws,
            num_chains=job.chains,
            chain_method="parallel",  # faster than "vectorized" and "sequential"
            progress_bar=False,
        )
        sampler.run(jax.random.PRNGKey(job.seed))
        draws = {k: np.asarray(v) for k, v in sampler.get_samples(group_by_chain=True).items()}
    divergences = np.sum(np.asarray(sampler.get_extra_fields(group_by_chain=True)["diverging"]))
    job.finish(draws, int(divergences), versions("numpyro", "jax"))


if __name__ == "__main__":
    main()
