"""Runs cases on a Dask cluster."""

import pickle
import queue
from collections.abc import Callable
from concurrent.futures import CancelledError
from importlib import metadata
from typing import Any

from attrs import frozen

from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.plugins import CellwardenError, InputError, PluginError
from cellwarden.plugins.errors import shown
from cellwarden.plugins.registry import registry

from .case import Case, Outcome, Settings, failed, run_case
from .local import POLL_S

CONNECT_S = 10.0
FIRST_WORKER_S = 60.0


@frozen
class Parcel:
    """A design as it travels. It stays sealed until the worker is known to have its plugins."""

    version: str
    plugins: tuple[tuple[str, str], ...]
    pickled: bytes

    def opened(self, worker: str) -> Descriptor:
        if (theirs := metadata.version("cellwarden")) != self.version:
            raise CellwardenError(
                f"the worker {worker} has Cellwarden {theirs}, but this sweep needs {self.version}"
            )
        missing = [f"the {k} {name!r}" for k, name in self.plugins if not registry().get(k, name)]
        if missing:
            raise PluginError(
                f"the worker {worker} lacks {' and '.join(missing)}: install every plugin "
                f"on every worker{registry().excuses()}"
            )
        design: Descriptor = pickle.loads(self.pickled)
        return design


def _plugins_of(design: Descriptor) -> tuple[tuple[str, str], ...]:
    used = [("chemistry", design.cell.chemistry)] if design.cell.chemistry else []
    used += [("estimator", each.kind) for each in design.estimators]
    if balancing := design.balancer:
        used.append(("balancer", balancing.balancer.kind))
        used += [("strategy", balancing.strategy.kind)] if balancing.strategy else []
    return tuple(dict.fromkeys(used))


def run_parcel(parcel: Parcel, seed: int, settings: Settings) -> Outcome:
    from distributed import get_worker

    try:
        design = parcel.opened(get_worker().address)
    except Exception as error:
        return failed(error)
    return run_case(Case(design, seed, settings))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CellwardenError(
            "a scheduler needs Dask distributed: pip install 'cellwarden[cluster]'"
        ) from None
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"found {shown(address)}, but expected tcp://HOST:PORT", "scheduler")
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot connect to {shown(address)}: {error}", "scheduler") from None


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except (Exception, CancelledError) as error:  # it killed its workers, or the scheduler is gone
        return failed(error)
    return outcome


def run_on_cluster(
    cases: dict[int, Case],
    outcomes: dict[int, Outcome],
    address: str,
    report: Callable[[float], None],
) -> None:
    """Fill `outcomes` as cases end. The scheduler hands a dead worker's cases to another."""
    with _connect(address) as client:
        from distributed.protocol.pickle import dumps

        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError:
            rule = f"no worker joined {address} within {FIRST_WORKER_S:g} s"
            raise InputError(rule, "scheduler") from None
        version = metadata.version("cellwarden")
        parcels: dict[int, Any] = {}
        pending: dict[Any, int] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for index, case in cases.items():
            if id(case.design) not in parcels:
                # Sent once for all seeds, and as a task: scattered data dies with its worker.
                contents = version, _plugins_of(case.design), dumps(case.design)
                parcels[id(case.design)] = client.submit(Parcel, *contents, pure=False)
            parcel = parcels[id(case.design)]
            future = client.submit(run_parcel, parcel, case.seed, case.settings, pure=False)
            pending[future] = index
            future.add_done_callback(ended.put)
        while pending:
            try:
                future = ended.get(timeout=POLL_S)
            except queue.Empty:
                if client.status == "closed":
                    lost = failed(f"the connection to the scheduler {address} was lost")
                    outcomes.update(dict.fromkeys(pending.values(), lost))
                    return
            else:
                outcomes[pending.pop(future)] = _outcome(future)
                future.release()
            report(0.0)
