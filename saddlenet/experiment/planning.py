"""Makes a plan: reads an experiment's files, draws its parameters, and finds its last mistakes."""

from dataclasses import replace

import numpy as np

from saddlenet.always.planning import made_safe
from saddlenet.constraints.proximity import Limited
from saddlenet.core import limits
from saddlenet.core.arrays import Array, Arrays, nest
from saddlenet.core.errors import SettingError, listing
from saddlenet.core.randomness import Stream, agent_keys
from saddlenet.core.settings import Setup, require_room
from saddlenet.custom.code import Code
from saddlenet.custom.cost import CustomProblem
from saddlenet.experiment.guarantees import theory_delta
from saddlenet.experiment.model import Design, Experiment, blaming, origin
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.substitutes import bounded_domain
from saddlenet.graphs.network import Network, in_natural_order
from saddlenet.learners.saddle_point import SaddlePoint
from saddlenet.links.measured import LossTrace
from saddlenet.problems.dataset import Dataset, moments_of
from saddlenet.problems.tabular import Tabular


def make_plan(experiment: Experiment) -> Plan:
    """Read and check everything that an experiment names. Every mistake in it is raised here."""
    folder, label = origin(experiment)
    with blaming(label):
        document = experiment.to_dict()
        design = Design(document, Code(folder.resolve()))
        setup = Setup(design.seed, folder, design.files, objects=design.code.objects)
        dataset = design.problem.read(setup)
        if dataset:
            design = Design(document, design.code, dataset)
        setup.warnings.extend(design.warnings)
        if design.domain.kind == "none" and not design.algorithm.needs_rows:
            design = design.changed(domain=bounded_domain(design.problem, dataset, setup.warnings))
        names = dataset.names if dataset else design.problem.read_names(setup)
        network = design.graph.build(setup, names and in_natural_order(names))
        plan = made_safe(_lay_out(design, setup, network, dataset))
        if isinstance(design.algorithm, SaddlePoint) and design.algorithm.delta == "theory":
            plan = _settled(plan, delta=theory_delta(plan))
        if isinstance(design.algorithm.start, dict):  # They are among the arrays now, of which a daemon gets one row.
            plan = _settled(plan, start="given")
        return plan


def _settled(plan: Plan, **keys: object) -> Plan:
    return replace(plan, design=plan.design.changed(algorithm=plan.design.algorithm.model_copy(update=keys)))


def _lay_out(design: Design, setup: Setup, network: Network, dataset: Dataset | None) -> Plan:
    """The plan for a design on a given network."""
    dimension = design.problem.size(dataset)
    _check_size(network, dimension)
    _check_custom(design)
    design.domain.check(dimension)
    agents = _agents(design, setup, network, dataset, dimension)
    placed = replace(network, extras=network.extras | {"starts": agents["start"]})
    coupling = design.constraint.prepare(setup, placed, design.domain, dimension)
    loss = design.links.prepare(setup, network, design.rounds)

    cells = len(network.names) * design.problem.width(dimension) + len(network.sender) * dimension
    span = max(1, min(limits.SPAN_ROUNDS, limits.SPAN_CELLS // cells))
    plan = Plan(design, agents, coupling, network.receiver, span, len(network.names), network, loss, setup.warnings)
    if dataset:
        origins = dataset.origins | {"row": dataset.by_network(network, dataset.origins["row"], -1)}
        plan = replace(plan, columns=dataset.columns, origins=origins)
    elif isinstance(design.problem, Tabular) and design.problem.local:
        plan = replace(plan, columns=design.problem.columns())
    _check_learner(plan)
    plan.bandit()  # Refuses a horizon that is too short for the probes.
    if len(network.edges) and (alone := [network.names[i] for i in np.flatnonzero(network.degrees == 0)]):
        setup.warnings.append(f"These agents have no neighbours and learn alone: {listing(alone)}.")
    if not (design.constraint.convex or design.constraint.always):
        setup.warnings.append(
            f"The {design.constraint.kind} constraint is not convex, so the paper's guarantees do not cover this run."
        )
    if "limits" in network.extras and not isinstance(design.constraint, Limited):
        setup.warnings.append(f"The {design.constraint.kind} constraint does not use the graph's limits.")
    return plan if design.algorithm.needs_horizon else replace(plan, later=_later(plan, setup, dataset))


def _later(plan: Plan, setup: Setup, dataset: Dataset | None) -> Arrays:
    """What the files hold beyond the last round, in case the run is given more."""
    design, agents = plan.design, {}
    if dataset and dataset.lengths.max() > design.rounds:
        agents = dataset.arrange(plan.network, limits.ROUNDS, [])
    loss = {}
    if isinstance(design.links, LossTrace):
        loss["dropped"] = design.links.prepare(replace(setup, warnings=[]), plan.network, limits.ROUNDS)["dropped"]
    return nest(agents=agents, loss=loss)


def _check_learner(plan: Plan) -> None:
    design, algorithm = plan.design, plan.design.algorithm
    if why := algorithm.refusal(design.constraint, design.domain):
        raise SettingError("algorithm.kind", why)
    if algorithm.needs_rows and algorithm.feedback != "full":
        raise SettingError("algorithm.feedback", 'this learner reads rows, not values of the cost. Use "full".')
    if algorithm.needs_rows and not design.problem.withheld and design.problem.rows(plan.agents) is None:
        raise SettingError(
            "problem.kind",
            f"this learner reads rows of features and a target, and {design.problem.kind!r} has none. "
            "Use least-squares, logistic, or a field with one observation.",
        )
    cells = plan.layout.checkpoint_size(plan.fleet, len(plan.receiver))
    require_room("algorithm", cells, "Use fewer agents or edges, a lower dimension, or a learner with less state.")


def _check_size(network: Network, dimension: int) -> None:
    for key, what, count, most in (
        ("graph", "agents", len(network.names), limits.AGENTS),
        ("graph", "edges", len(network.edges), limits.EDGES),
        ("problem", "coordinates", dimension, limits.DIMENSION),
    ):
        if count > most:
            raise SettingError(key, f"{count:,} {what}, and the limit is {most:,}. Use fewer.")
    require_room("graph", len(network.sender) * dimension, "Use fewer edges or a lower dimension.")


def _check_custom(design: Design) -> None:
    for table in design.custom:
        _ = table.instance
    problem = design.problem
    if isinstance(problem, CustomProblem) and not problem.has_gradient and design.algorithm.feedback == "full":
        raise SettingError("algorithm.feedback", f'{problem.reference} has no gradient. Add one, or use "bandit".')


def _agents(design: Design, setup: Setup, network: Network, dataset: Dataset | None, dimension: int) -> Arrays:
    keys = agent_keys(design.seed, network.names)
    if design.algorithm.start == "center":
        start = np.tile(design.domain.center(dimension), (len(keys), 1))
    else:
        start = design.domain.sample(Stream(keys, "start"), dimension)
    if design.problem.withheld:
        own = {}
    elif dataset is None:
        own = design.problem.prepare(setup, network, keys)
    else:
        own = dataset.arrange(network, design.rounds, setup.warnings)
        if design.algorithm.needs_rows:
            own |= {name: dataset.by_network(network, array, 0) for name, array in moments_of(dataset.rows).items()}
        repeats = isinstance(design.problem, Tabular) and design.problem.repeat
        if design.rounds > (longest := dataset.lengths.max()) and not repeats:
            setup.warnings.append(
                f"{dataset.path} ends at round {longest:,}, so later rounds have no cost. "
                "Lower rounds, or set problem.repeat = true."
            )
    agents = {"name": np.array(network.names), "key": keys, "start": start, **own}
    if design.algorithm.start not in ("random", "center"):
        agents["start"] = _given_start(design, network, agents["start"], setup.warnings)
    return agents


def _given_start(design: Design, network: Network, usual: Array, warnings: list[str]) -> Array:
    given, start, dimension = design.algorithm.start, usual.copy(), usual.shape[1]
    if not (isinstance(given, dict) and given.keys() & network.index.keys()):
        raise SettingError(
            "algorithm.start", f"has no decision for any of the agents {listing(network.names, 5)}. Give each a list."
        )
    for name in given.keys() & network.index.keys():
        if len(given[name]) != dimension:
            raise SettingError("algorithm.start", f"{name!r} has {len(given[name])} coordinates. Give {dimension}.")
        start[network.index[name]] = given[name]
    if unused := [name for name in given if name not in network.index]:
        warnings.append(f"These agents have a start but are not in the graph: {listing(unused)}.")
    if absent := [name for name in network.names if name not in given]:
        warnings.append(f"These agents have no start given, and begin as they would without one: {listing(absent)}.")
    if outside := np.flatnonzero(~np.isclose(design.domain.project(start), start).all(axis=1)).tolist():
        names = listing([network.names[agent] for agent in outside])
        warnings.append(f"These agents' starts lie outside the domain, and are moved into it: {names}.")
    return start
