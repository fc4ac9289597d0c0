"""Money is spent only with consent, and the key goes to one address only."""

import io
import json
import logging
from pathlib import Path

import pytest

from labs_pce import InputError, LabsError, hardware
from labs_pce.hardware.ionq.client import DEFAULT_URL, URL_VARIABLE, service_url
from tests.hardware.examples import on_qpu, paying
from tests.hardware.stand_in import COST_1Q, COST_2Q, KEY, Fault, StandIn

RUN = ("hardware", "run", 18, "--depth", 2, "--no-sharpen", "--backend", "qpu.forte-1", "--json")


@pytest.mark.parametrize(
    ("shape", "debiasing"), [("specification", False), ("manual", True), ("nested", False)]
)
def test_the_estimate_is_for_the_very_jobs_sent(service, shape, debiasing):
    service.estimate_shape, offers = shape, []
    on_qpu(ionq=paying(confirm=lambda offer: not offers.append(offer), debiasing=debiasing))
    gates = [gate["gate"] for job in service.jobs for gate in job.request["input"]["circuit"]]
    price = 1000 * sum(COST_2Q if gate == "zz" else COST_1Q for gate in gates) * (1 + debiasing)
    assert [(offer.cost, offer.unit.lower()) for offer in offers] == [(pytest.approx(price), "usd")]
    assert service.jobs[0].request["settings"]["error_mitigation"]["debiasing"] is debiasing


@pytest.mark.parametrize("typed", ["", "\n", "no\n", "y\n", "yes\n"])
def test_only_yes_is_consent(service, cli, monkeypatch, typed):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    code, output, errors = cli(*RUN)
    assert "usd for 3 job(s) of 4000 shots on qpu.forte-1" in errors
    if typed == "yes\n":
        assert (code, len(service.jobs), json.loads(output)["simulated"]) == (0, 3, False)
    else:
        assert (code, service.jobs, output) == (1, [], "")
        assert "nothing was submitted" in errors


def test_consent_in_advance_needs_a_cap_and_keeps_to_it(service, cli):
    assert cli(*RUN, "--yes")[0] == 2
    code, _, errors = cli(*RUN, "--yes", "--max-cost", 1)
    assert (code, service.jobs) == (1, [])
    assert "above the 1.00" in errors
    assert cli(*RUN, "--yes", "--max-cost", 1000)[0] == 0


def test_the_cap_is_on_all_runs_together(service):
    ionq = paying(max_cost=40)
    on_qpu(ionq=ionq)
    assert 20 < ionq.agreed_cost < 40
    with pytest.raises(LabsError, match="under the cap"):
        on_qpu(ionq=ionq, record="second.json")
    assert len(service.jobs) == 3


@pytest.mark.parametrize(
    "fault",
    [
        Fault("GET", "/jobs/estimate", 500, times=9),
        Fault("GET", "/jobs/estimate", 200, '{"estimated_unit": "usd"}'),
        Fault("GET", "/jobs/estimate", 200, '{"estimated_total_cost": NaN, "estimated_unit": "x"}'),
        Fault("GET", "/jobs/estimate", 200, '{"estimated_total_cost": 1, "estimated_unit": "eur"}'),
        Fault("GET", "/jobs/estimate", 200, '{"estimated_cost": 1}'),
        Fault("GET", "/jobs/estimate", 200, '{"estimated_cost": -1, "cost_unit": "usd"}'),
        Fault("GET", "/backends", 200, "[]"),
    ],
)
def test_no_estimate_means_no_submission(service, fault):
    service.faults.append(fault)
    with pytest.raises(LabsError, match="no cost estimate"):
        on_qpu()
    assert service.count("POST") == 0


@pytest.mark.parametrize("status", ["unavailable", "retired"])
def test_a_qpu_that_is_not_available_gets_the_jobs_after_a_warning(service, status):
    service.qpu_status, said = status, []
    on_qpu(ionq=paying(report=said.append, confirm=lambda _: f"forte-1 is {status}" in said[0]))
    assert len(service.jobs) == 3


@pytest.mark.parametrize("options", [("--shots", 10_001), ("--shots", 499, "--debiasing")])
def test_what_forte_would_refuse_is_refused_here(service, cli, options):
    assert cli(*RUN, *options)[0] == 2
    assert service.requests == []


@pytest.mark.parametrize("key", ["", "short", "two words-0123456789", "clé-0123456789"])
def test_an_unusable_key_is_named_but_not_shown(service, cli, monkeypatch, key):
    monkeypatch.setenv("IONQ_API_KEY", key)
    code, _, errors = cli(*RUN)
    assert (code, service.requests) == (2, [])
    assert "IONQ_API_KEY" in errors
    assert "0123456789" not in errors


def test_a_wrong_key_is_not_shown_though_the_server_echoes_it(service, cli, monkeypatch):
    monkeypatch.setenv("IONQ_API_KEY", "wrong-key-0123456789")
    code, _, errors = cli(*RUN)
    assert code == 1
    assert "rejected the key" in errors
    assert "0123456789" not in errors


def test_the_key_reaches_no_file_log_or_output(service, cli, caplog):
    echo = json.dumps({"status": "ready", "name": f"apiKey {KEY}"})
    service.faults.append(Fault("GET", "/jobs/0[^/]*", 200, echo))
    with caplog.at_level(logging.DEBUG):
        _, *stopped = cli(*RUN, "--yes", "--max-cost", 1e6, "--wait", 0)
        texts = [path.read_text(encoding="utf-8") for path in Path().rglob("*.json")]
        code, *ended = cli(*RUN)
    assert code == 0
    assert "apiKey [key]" in texts[0]
    assert not any(KEY in text for text in [*texts, *stopped, *ended, caplog.text])
    assert KEY not in repr(vars(hardware.IonQ()))


@pytest.mark.parametrize(("method", "path"), [("GET", "/backends"), ("POST", "/jobs")])
def test_redirects_are_not_followed(service, method, path):
    with StandIn() as other:
        service.faults.append(Fault(method, path, 307, headers={"Location": other.url + path}))
        with pytest.raises(LabsError, match="Redirect"):
            on_qpu()
    assert other.requests == []


def test_a_results_url_is_not_followed(service):
    with StandIn() as other:
        service.results = other.url + "/results"
        assert on_qpu().circuits == 3
    assert other.requests == []


def test_a_proxy_does_not_see_plain_http(service, monkeypatch):
    with StandIn() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url.removesuffix("/v0.4"))
        monkeypatch.setenv("no_proxy", "")
        on_qpu()
    assert proxy.requests == []


def test_the_address_in_a_record_does_not_get_the_key(service):
    with StandIn() as other:
        with pytest.raises(LabsError, match="timed out"):
            on_qpu(ionq=paying(url=other.url, wait=0))
        other.requests.clear()
        for action in (hardware.resume, hardware.cancel):
            with pytest.raises(InputError, match="belongs to the service at"):
                action("run.json")
    assert other.requests == service.requests == []


# service_url only reads text: the tests below open no connection.


def test_the_address_is_the_argument_then_the_environment_then_ionq_s(monkeypatch):
    assert service_url() == DEFAULT_URL
    monkeypatch.setenv(URL_VARIABLE, "http://localhost:1/v0.4/")
    assert service_url() == "http://localhost:1/v0.4"
    assert service_url("http://[::1]:1") == "http://[::1]:1"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://ionq.invalid/v0.4", "plain HTTP"),
        ("http://127.0.0.1.invalid", "plain HTTP"),
        ("http://192.0.2.1", "plain HTTP"),
        ("http://127.0.0.1@ionq.invalid", "no login"),
        ("https://ionq.invalid?key=secret", "no login or query"),
        ("ionq.invalid", "must be a URL"),
        ("ftp://127.0.0.1", "must be a URL"),
        ("http://127.0.0.1:port", "must be a URL"),
        ("http://127.0.0.1:99999", "must be a URL"),
    ],
)
def test_unsafe_addresses_are_refused(url, cause):
    with pytest.raises(InputError, match=cause):
        service_url(url)
