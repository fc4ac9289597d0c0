import socket

import pytest

from labs_pce.hardware import ionq
from labs_pce.hardware.ionq import client, jobs
from tests.hardware.stand_in import KEY, StandIn


@pytest.fixture(autouse=True)
def sealed(monkeypatch, tmp_path):
    """Hides the developer's key, address and proxies, and lets nothing but loopback be reached."""
    for name in ("IONQ_API_KEY", "PENNYLANE_IONQ_API_KEY", client.URL_VARIABLE):
        monkeypatch.delenv(name, raising=False)
    for name in ("http_proxy", "https_proxy", "all_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    look_up = socket.getaddrinfo

    def loopback_only(host, *arguments, **keywords):
        if host != "127.0.0.1":
            pytest.fail(f"a test tried to reach {host}")
        return look_up(host, *arguments, **keywords)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pauses(monkeypatch):
    """The pauses that the client asks for; none is really taken."""
    asked = []
    for module in (client, ionq, jobs):
        monkeypatch.setattr(module, "sleep", asked.append)
    return asked


@pytest.fixture
def service(sealed, monkeypatch, pauses):
    """The stand-in for IonQ, with the client pointed at it."""
    with StandIn() as stand_in:
        monkeypatch.setenv("IONQ_API_KEY", KEY)
        monkeypatch.setenv(client.URL_VARIABLE, stand_in.url)
        yield stand_in
