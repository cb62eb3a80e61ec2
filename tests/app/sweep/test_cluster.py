"""Sweeps on a Dask cluster of real processes, which these tests start on loopback."""

import os
import socket
import sys

import pytest
from distributed import Client, LocalCluster

import cellwarden as cw
from cellwarden.app.sweep import cluster as remote
from cellwarden.plugins import Chemistry

from support import NOISY, PLAIN, cli

PACK = {
    "cell": "tremblay",
    "layout": "4s",
    "initial": {"soc": 0.7},
    "spread": {"capacity": 0.03, "soc": 0.03},
    "sensors": NOISY,
    "estimators": ["coulomb"],
    "load": ["Discharge at 1 A for 5 min", "Rest for 12 h"],
}
VARY = {"balancer": ["none", "resistor"]}


@pytest.fixture(scope="module")
def local():
    pytest.importorskip("cellwarden_tremblay")
    return cw.sweep(PACK, VARY, seeds=8, workers=1).cases


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard, the scheduler would open its HTTP port on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_third_party_plugin_gives_the_same_bits_on_a_cluster(local, client):
    assert [case["error"] for case in local] == [None] * 16
    assert cw.sweep(PACK, VARY, seeds=8, scheduler=client.scheduler.address).cases == local


def test_a_plugin_missing_on_a_worker_is_named(client, plug_in):
    plug_in("cellwarden_chemistries", Chemistry("homemade", cw.load_cell(PLAIN)))
    vary, address = {"cell": ["homemade", PLAIN]}, client.scheduler.address
    missing, sound = cw.sweep(PACK, vary, load="Rest for 1 s", scheduler=address).cases
    assert "lacks the chemistry 'homemade'" in missing["error"]
    assert any(worker in missing["error"] for worker in client.nthreads())
    assert sound["error"] is None


def test_a_worker_killed_midway_changes_no_bit(local, client):
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker(share, text):
        busy = [worker for worker, tasks in client.processing().items() if tasks]
        if 0 < share < 1 and busy and not killed:
            os.kill(pids[busy[0]], 9)
            killed.append(busy[0])

    address = client.scheduler.address
    result = cw.sweep(PACK, VARY, seeds=8, scheduler=address, progress=kill_a_busy_worker)
    assert len(killed) == 1
    assert killed[0] not in client.nthreads()
    assert result.cases == local


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        refusal = cli("sweep", "lto", "--load", "Rest for 1 s", "--scheduler", address, status=2)
    assert f"--scheduler: cannot connect to '{address}'" in refusal.stderr


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(cw.CellwardenError, match=r"cellwarden\[cluster\]"):
        cw.sweep("lto", load="Rest for 1 s", scheduler="unused")
