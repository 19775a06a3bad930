"""After Yu and Neely, arXiv 1604.02218."""

from typing import ClassVar, Literal

import numpy as np

from saddlenet.core.arrays import Array, Arrays, dot, total
from saddlenet.learners.base import STEPS, FixedStep
from saddlenet.learners.constraint_terms import curvature
from saddlenet.learners.interface import Inbox, Ranges, Surroundings


class VirtualQueue(FixedStep):
    """Each constraint has a queue of what it still owes, which is recorded as its multiplier:

        Qⱼ ← max(−g, Qⱼ + g)
        x  ← Π(x − η (∇f + Σⱼ (Qⱼ + g) ∇ₓg) / (1 + η Σⱼ (2 ‖∇ₓg‖² + (Qⱼ + g) Lⱼ)))

    The divisor is ours. Without it, steep constraints or long queues make neighbours jump past each other, which
    lengthens the queues without end. Lⱼ = ‖∇ₓg(x, yⱼ) − ∇ₓg(yⱼ, x)‖ / ‖x − yⱼ‖ is the constraint's curvature.
    """

    kind: Literal["virtual-queue"] = "virtual-queue"

    tuning: ClassVar[Ranges] = {"step": STEPS}
    duals_need_gradient: ClassVar[bool] = False

    def learn(self, state: Arrays, gradient: Array, inbox: Inbox, world: Surroundings) -> Arrays:
        x, eta = state["x"], self.eta(world)
        g, slope = world.constraints(x, inbox.x)
        queue = np.maximum(-g, state["duals"] + g)
        q = gradient + world.weighted_sum(queue + g, slope)
        bend = curvature(x[world.receiver], inbox.x, slope, world.their_slopes(x, inbox.x))
        damping = 1 + eta * world.sum_over_links(total(2 * dot(slope, slope) + (queue + g) * bend))
        return {"x": world.domain.descend(x, eta * q / damping), "duals": queue}
