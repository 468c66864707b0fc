"""Sentences and numbers that the report and the command share."""

from relgraph.domains import UNIT
from relgraph.results.mle.maximum import Maximum
from relgraph.views.answers import estimates
from relgraph.views.report.subject import Answer, Subject
from relgraph.views.style import Estimate, chance, chance_texts, number, number_texts, percent

UNIDENTIFIED = "not identified"
_METHODS = {"nuts": "NUTS", "svi": "SVI", "mle": "maximum likelihood"}
_INTERVALS = {"profile": "profile likelihood", "wald": "Wald", "bootstrap": "bootstrap"}


def method(subject: Subject) -> str:
    if subject.exact:
        return "Nothing is unknown, so the answers are exact"
    if subject.fit.engine == "prior":
        return "There are no data, so the answers are the prior's"
    text = f"Fitted by {_METHODS[subject.fit.method]}"
    if isinstance(subject.estimates, Maximum):
        text += f", with {_INTERVALS[subject.estimates.interval]} intervals"
    return text


def likelihood(subject: Subject) -> str:
    """Empty unless it was maximised."""
    if subject.has_draws or not subject.estimates.model.likelihoods:
        return ""
    return f"Log likelihood {subject.fit.log_likelihood:.4f}, AIC {subject.fit.aic:.4f}."


def sureness(subject: Subject) -> str:
    level = percent(subject.query.level)
    return f"with probability {level}" if subject.has_draws else f"with {level} confidence"


def risk(value: float) -> str:
    """An unreliability, to three digits."""
    if 0 < value < 1e-3:
        return f"{value:.2e}".replace("e-0", "e-")
    return chance(value) if value >= 0.99 else number(value)


def risk_texts(value: Estimate) -> tuple[str, str]:
    middle, lower, upper = map(risk, value)
    return middle, f"[{lower}, {upper}]" * (value.lower != value.upper)


def odds(share: float) -> str:
    """No number of draws shows certainty."""
    return "above 99%" if share > 0.99 else "below 1%" if share < 0.01 else f"{share:.0%}"


def verdict(subject: Subject, answer: Answer) -> str:
    """How an answer stands to its requirement."""
    requirement = f"the requirement of {answer.requirement}"
    if subject.exact:
        return f"It {'meets' if answer.shown else 'does not meet'} {requirement}."
    if answer.shown is None:
        return f"This fit gives no sound bound to hold against {requirement}."
    if answer.chance_of_meeting is None:
        shown = "shown" if answer.shown else "not shown"
        return f"{requirement.capitalize()} is {shown} {sureness(subject)}."
    return (
        f"The probability that it meets {requirement} is {odds(answer.chance_of_meeting)}: "
        f"{'enough' if answer.shown else 'too low'} to show it at {percent(subject.query.level)}."
    )


def parameter_texts(subject: Subject, most: int) -> dict[str, tuple[str, str]]:
    """The estimate and interval of the first few."""
    table, texts = subject.parameters.head(most), {}
    found, unknowns = estimates(table), subject.estimates.model.basis.unknowns.by_name
    for name in table.index:
        write = chance_texts if UNIT.covers(unknowns[name].prior.support) else number_texts
        texts[name] = write(found[name]) if name in found else (UNIDENTIFIED, "")
    return texts
