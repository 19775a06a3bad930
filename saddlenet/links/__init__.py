"""Which decisions are dropped on purpose: the `[links]` table. Each direction of an edge is its own link."""

from saddlenet.core.settings import Kinds
from saddlenet.links.base import Links
from saddlenet.links.measured import LinkTable, LossTrace
from saddlenet.links.random import Bursty, Fixed, Perfect, Uniform

LINKS: Kinds[Links] = Kinds("links", Perfect, Fixed, Uniform, LinkTable, Bursty, LossTrace)
