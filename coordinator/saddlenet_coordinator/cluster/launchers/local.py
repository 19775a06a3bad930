"""One process for each agent on this machine, forked from a server that has the code loaded."""

import asyncio
import json
import os
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, nullcontext, suppress

from saddlenet.experiment.plan import Plan
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential
from saddlenet_coordinator.cluster.launchers.base import Launcher
from saddlenet_coordinator.threads import ONE_BLAS_THREAD


class LocalLauncher(Launcher):
    listen = Address("127.0.0.1", 0)
    advice = "The machine may be short of memory or processes; try `saddlenet simulate`."

    def __init__(self, wait_s: float = 120.0) -> None:
        self.wait_s = wait_s
        self.credential = Credential.throwaway()
        self.recipe = {"launcher": "local"}

    @asynccontextmanager
    async def launch(self, coordinator: Address, plan: Plan, on_exit: Callable[[str], None]) -> AsyncIterator[None]:
        with _taking_turns() if plan.design.pacing.kind == "lockstep" else nullcontext():
            async with self._served(coordinator, plan, on_exit):
                yield

    @asynccontextmanager
    async def _served(self, coordinator: Address, plan: Plan, on_exit: Callable[[str], None]) -> AsyncIterator[None]:
        server = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "saddlenet_agent.daemon.fork_server"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | ONE_BLAS_THREAD,
            start_new_session=True,  # Ctrl-C reaches the coordinator alone, which then collects the last records.
        )
        assert server.stdin
        assert server.stdout
        order: dict[str, object] = {
            "coordinator": coordinator,
            "credential": self.credential.pem,
            "names": plan.network.names,
        }
        order["experiment"] = plan.design.to_dict()
        order |= {"code_folder": str(plan.design.code.folder or "."), "path": sys.path if plan.design.custom else []}
        server.stdin.write(json.dumps(order).encode() + b"\n")
        watching = asyncio.create_task(_watch(server.stdout, on_exit))
        try:
            yield
        finally:
            server.stdin.close()
            try:
                await asyncio.wait_for(server.wait(), 30)
            except TimeoutError:
                server.kill()
                await server.wait()
            await watching


@contextmanager
def _taking_turns() -> Iterator[None]:
    """Batch scheduling for this thread and the agents that it starts.

    One that a datagram wakes then waits its turn instead of cutting in, and finds more to do when it runs.
    """
    with ExitStack() as stack:
        if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                stack.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


async def _watch(reports: asyncio.StreamReader, on_exit: Callable[[str], None]) -> None:
    async for line in reports:
        name, code = json.loads(line)
        how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        on_exit(f"the process of agent {name!r} {how} before the run began.")
    on_exit("the agent processes could not be started.")
