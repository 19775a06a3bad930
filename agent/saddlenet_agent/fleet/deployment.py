"""How a live agent is deployed on its host: the addresses, files and credential that its user names."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from saddlenet_agent.net.addresses import ANYWHERE, Address
from saddlenet_agent.net.credential import Credential, credential_for

File = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Deployment:
    bind: Address
    listed: Mapping[str, Address]
    """The peers by name, or the members to join by their addresses as written."""
    credential: Credential
    state: Path | None
    metrics: Address | None
    wait_s: float

    @classmethod
    def of(
        cls,
        name: str,
        *,
        peers: Mapping[str, str] | None = None,
        join: str | Sequence[str] | None = None,
        bind: str | None = None,
        credential: File = None,
        state: File = None,
        metrics: str | None = None,
        wait_s: float = 60.0,
    ) -> Self:
        listed = {peer: Address.parse(address) for peer, address in (peers or {}).items()}
        seeds = [Address.parse(each.strip()) for given in _each(join) for each in str(given).split(",")]
        bound = Address.parse(bind, default_port=0) if bind else listed.get(name) or _facing(seeds)
        served = Address.parse(metrics) if metrics else None
        key = credential_for(Path(credential) if credential else None, *seeds, bound, *filter(None, [served]))
        listed |= {str(seed): seed for seed in seeds}
        return cls(bound, listed, key, Path(state) if state else None, served, wait_s)


def _each(join: str | Sequence[str] | None) -> Sequence[str]:
    return [join] if isinstance(join, str) else join or []


def _facing(seeds: list[Address]) -> Address:
    """Any free port: on loopback if the fleet is there, and otherwise on every address."""
    return (
        Address("::1" if ":" in seeds[0].host else "127.0.0.1", 0)
        if seeds and all(seed.is_loopback for seed in seeds)
        else ANYWHERE
    )
