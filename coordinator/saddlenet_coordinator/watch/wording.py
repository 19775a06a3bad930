"""The trouble in words."""

from collections import defaultdict
from typing import Any, NamedTuple

from saddlenet.core.errors import listing
from saddlenet.core.text import harmless
from saddlenet.graphs.network import Network
from saddlenet_coordinator.watch.trouble import DEAD, Trouble

MOST_NAMED = 3
MOST_FINDINGS = 8
"""Of each kind."""


class Words(NamedTuple):
    one: str
    several: str
    advice: str


AGENTS = {
    "lost": Words("is gone", "are gone", "Its process ended or its connection broke. Start it again to rejoin."),
    "silent": Words("has gone silent", "have gone silent", "It is frozen, or its host is cut off."),
    "slow": Words(
        "is slow, and the others wait for it",
        "are slow, and the others wait for them",
        "Look at its host's load, and at how long its cost takes.",
    ),
    "behind": Words(
        "is too slow to keep up with the rounds",
        "are too slow to keep up with the rounds",
        "Look at its host's load, or raise pacing.period_ms.",
    ),
    "far": Words(
        "is slow to reach, and the others wait for it",
        "are slow to reach, and the others wait for them",
        "Its network is slow, or its host is overloaded.",
    ),
    "unheard": Words("is poorly heard by every neighbour", "are poorly heard", "Look at the UDP that leaves its host."),
    "deaf": Words("hears every neighbour poorly", "hear their neighbours poorly", "Look at its host's firewall."),
    "lacking": Words("missed some rounds", "missed some rounds", "`saddlenet status` lists them."),
}
LINKS = {
    "cut": Words("is cut", "are cut", "Both ends are alive, so look at firewalls and routes for UDP between them."),
    "lossy": Words("loses messages", "lose messages", "The network drops them, or they come too late."),
    "delayed": Words("is slow", "are slow", "Messages are long on their way. pacing.lag hides that."),
}


def in_words(network: Network, trouble: Trouble) -> tuple[list[str], list[dict[str, Any]]]:
    """A clause for each kind of trouble, and a finding for each agent and link that it is about."""
    names, clauses, findings = [f"“{harmless(name)}”" for name in network.names], [], []
    kinds: defaultdict[str, list[tuple[str, list[int], str]]] = defaultdict(list)
    for agent, state in sorted(trouble.agents.items()):
        kinds[state].append((names[agent], [agent], ""))
    for link, lost in sorted(trouble.links.items(), key=lambda item: -item[1]):
        sender, receiver = int(network.sender[link]), int(network.receiver[link])
        back = trouble.links.get(int(network.reverse[link]))
        if trouble.agents.get(sender) == "unheard" or trouble.agents.get(receiver) == "deaf":
            continue
        if back is None or (lost, receiver) > (back, sender):
            way = "from {} to {}" if back is None else "between {} and {}"
            ends = [sender, receiver] if back is None else sorted((sender, receiver))
            amount = "" if lost >= DEAD else f": {lost:.0%} of them, apart from any injected loss"
            kinds["lossy" if amount else "cut"].append((way.format(*(names[end] for end in ends)), ends, amount))
    for link in trouble.delayed:
        ends = [int(network.receiver[link]), int(network.sender[link])]
        kinds["delayed"].append((f"between {names[ends[0]]} and {names[ends[1]]}", ends, ""))

    for noun, table in (("agent", AGENTS), ("the link", LINKS)):
        for kind, words in table.items():
            if found := kinds[kind]:
                who = listing([each[0] for each in found], MOST_NAMED)
                clauses.append(f"{noun}s {who} {words.several}" if found[1:] else f"{noun} {who} {words.one}")
            for who, ends, amount in found[:MOST_FINDINGS]:
                text = f"{noun.capitalize()} {who} {words.one}{amount}."
                findings.append({"kind": kind, "agents": ends, "text": text, "advice": words.advice})
    return clauses, findings
