"""The results of a fit, for a person at a terminal."""

from collections.abc import Sequence

from relgraph.cli.results import Answer, Moment, Results
from relgraph.cli.terminal import say, say_table
from relgraph.domains import UNIT
from relgraph.results.diagnostics import Diagnostics
from relgraph.results.fit import estimates_of
from relgraph.system.description import headline
from relgraph.system.graph import tops
from relgraph.views.answers import estimates, meaning, notice
from relgraph.views.style import chance, chance_texts, number, number_texts, percent

_MOST_ROWS = 60
_ENGINES = {
    "exact": "Nothing is unknown, so the answers are exact",
    "prior": "There are no data, so the answers are the prior's",
}


def print_results(results: Results) -> None:
    fit = results.fit
    say(headline(results.graph), bold=True)
    how = _ENGINES.get(fit.engine, f"Fitted by {fit.method.upper()}")
    say(f"{how} (engine: {fit.engine}, seed: {fit.seed}).")
    if not fit.diagnostics.ok:
        say(f"!!! {notice(fit)}", fg="red", bold=True)
    for moment in results.moments:
        say(f"\nReliability{moment.chances.conditions}: {meaning(fit, results.query.level)}")
        _reliability(results, moment)
    if results.time_is_assumed:
        say("  This age is only a typical one of the data. Choose yours with --time.")
    if len(results.parameters):
        say(f"\nParameters: {meaning(fit, results.query.level)}")
        _parameters(results)
    for moment in results.moments:
        for answer in moment.answers:
            _answer(results, moment, answer)
    say()
    _checks(fit.diagnostics)


def _reliability(results: Results, moment: Moment) -> None:
    chances, rows = moment.chances, []
    nodes = list(moment.summary.index)
    if len(nodes) > _MOST_ROWS:  # then the top nodes say most
        nodes = list(dict.fromkeys([*results.query.nodes(results.graph), *tops(results.graph)]))
    for node in nodes[:_MOST_ROWS]:
        numbers = ["", f"give {chances.needs.get(node)}", ""]
        if node in chances.works:
            fails = chances.fails[node]
            numbers = [*chance_texts(chances.works[node], fails), _failing(fails.estimate)]
        kind, label = moment.summary.loc[node, "kind"], results.graph.nodes[node].get("label", "")
        rows.append([node, str(kind), *numbers, label])
    header = ["node", "kind", "reliability", "interval", "unreliability", "label"]
    _table(header, rows, len(moment.summary), "reliability.csv")


def _failing(value: float) -> str:
    return number(value) if value < 0.99 else chance(value)


def _parameters(results: Results) -> None:
    table, rows = results.parameters, []
    unknowns = estimates_of(results.fit).model.basis.unknowns.by_name
    for name, value in estimates(table.head(_MOST_ROWS)).items():
        row = table.loc[name].to_dict()
        texts = chance_texts if UNIT.covers(unknowns[name].prior.support) else number_texts
        mixing = [f"{row['ess']:.0f}", f"{row['r_hat']:.3f}"] if "ess" in row else ["", ""]
        rows.append([name, *texts(value), *mixing, row["prior"] + " (default)" * row["default"]])
    header = ["parameter", "estimate", "interval", "ESS", "R-hat", "prior"]
    _table(header, rows, len(table), "parameters.csv")


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], total: int, file: str) -> None:
    say_table(header, rows, right=["ESS"])
    if len(rows) < total:
        say(f"  and {total - len(rows):,} more in {file}")


def _answer(results: Results, moment: Moment, answer: Answer) -> None:
    chances, exact = moment.chances, results.fit.engine == "exact"
    estimate, _ = chance_texts(chances.works[answer.node], chances.fails[answer.node])
    text = f"{answer.node}{chances.conditions}: reliability {estimate}"
    if exact:
        text += f", unreliability {_failing(chances.fails[answer.node].estimate)}"
    else:
        bound = chance(answer.lower_bound, answer.unreliability_bound)
        text += f", and at least {bound} with probability {percent(results.query.level)}"
    say("\n" * (answer is moment.answers[0]) + f"{text}.", bold=True)
    if (met := answer.chance_of_meeting) is None:
        return
    requirement = f"the requirement of {answer.requirement}"
    if exact:
        say(f"It {'meets' if met else 'does not meet'} {requirement}.", bold=True)
    else:
        # No number of draws shows certainty.
        shown = "above 99%" if met > 0.99 else "below 1%" if met < 0.01 else f"{met:.0%}"
        say(f"The probability that it meets {requirement} is {shown}.", bold=True)


def _checks(diagnostics: Diagnostics) -> None:
    if diagnostics.ok:
        meant = " The chains agree, and have draws enough." * (diagnostics.r_hat is not None)
        say(f"{diagnostics}{meant}", fg="green")
        return
    say(f"!!! {diagnostics} Do not rely on these numbers.", fg="red", bold=True)
    for problem in diagnostics.problems:
        say(f"!!! {problem}", fg="red")
