"""The whole IonQ path, over HTTP, against the stand-in."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from labs_pce import InputError, LabsError, hardware
from labs_pce.hardware.record import load_record, locked
from tests.hardware.examples import assert_agrees, on_qpu, paying, small
from tests.hardware.stand_in import V1, V2, Fault

JOB = "/jobs/0[^/]*"


def statuses():
    return [job.status for job in load_record("run.json").jobs]


def left_running(service):
    """A run whose three jobs are sent, and still queued."""
    with pytest.raises(LabsError, match="timed out"):
        on_qpu(ionq=paying(wait=0))
    return service.jobs


@pytest.mark.parametrize(("results", "gone"), [("endpoint", 404), (V1, 404), (V1, 410), (V2, 410)])
def test_correlators_survive_the_round_trip(service, results, gone):
    service.results, service.gone_status = results, gone
    measurement = on_qpu(shots=10_000)
    assert_agrees(measurement)
    assert len(service.jobs) == 3
    assert not measurement.simulated
    assert [sum(counts.values()) for counts in measurement.counts.values()] == [10_000] * 3
    assert service.jobs[0].request["settings"] == {"error_mitigation": {"debiasing": False}}


@pytest.mark.parametrize("backend", ["ionq-simulator", "ionq-simulator-forte-1"])
def test_the_cloud_simulator_runs_an_ms_model_unasked(service, backend):
    trained = small(ansatz="brickwork", paulis="noncommuting")
    measurement = hardware.measure(*trained, backend=backend, shots=10_000)
    assert_agrees(measurement)
    assert measurement.simulated
    assert json.loads(measurement.record.read_text(encoding="utf-8"))["simulated"] is True
    noise = service.jobs[0].request.get("noise", {})
    assert noise.get("model") == ("forte-1" if "forte" in backend else None)
    assert np.array_equal(hardware.analyse(measurement.record).correlators, measurement.correlators)


def test_extrapolation_sends_gates_that_forte_takes(service):
    assert_agrees(on_qpu(mitigation="zne", shots=10_000), sigmas=7)
    sent = [
        [g["gate"] for g in job.request["input"]["circuit"]].count("zz") for job in service.jobs
    ]
    assert sent == [6, 6, 6, 18, 18, 18]


def test_results_are_analysed_again_with_no_key_and_no_request(service, monkeypatch):
    first = on_qpu()
    monkeypatch.delenv("IONQ_API_KEY")
    service.requests.clear()
    assert hardware.analyse("run.json").as_dict() == first.as_dict()
    assert hardware.resume("run.json").as_dict() == first.as_dict()
    assert hardware.analyse("run.json", mitigation="rescale").loss != first.loss
    with pytest.raises(InputError, match="3 times the noise"):
        hardware.analyse("run.json", mitigation="zne")
    assert service.requests == []


def test_the_same_call_again_submits_nothing(service):
    assert on_qpu(record=None).as_dict() == on_qpu(record=None).as_dict()
    assert len(service.jobs) == 3


def test_a_record_of_another_run_is_never_overwritten(service):
    on_qpu()
    before = Path("run.json").read_bytes()
    with pytest.raises(InputError, match="already records another run"):
        hardware.measure(*small(), record="run.json")
    assert Path("run.json").read_bytes() == before


def test_a_record_in_use_is_left_alone(service):
    with locked("run.json"), pytest.raises(LabsError, match="another run is working"):
        on_qpu()
    assert service.requests == []


def test_nothing_is_sent_if_the_record_cannot_be_written(service):
    Path("file").touch()
    with pytest.raises(InputError, match="cannot write"):
        on_qpu(record="file/run.json")
    assert service.jobs == []


def test_tags_and_ids_reach_the_disk_first(service):
    seen = []
    service.on_request = lambda method, path: (
        (method == "POST" or path.startswith("/jobs/0")) and seen.append(statuses())
    )
    on_qpu()
    assert seen[:4] == [
        ["unknown", "planned", "planned"],
        ["submitted", "unknown", "planned"],
        ["submitted", "submitted", "unknown"],
        ["submitted"] * 3,
    ]


@pytest.mark.parametrize("status", [None, 502, 201])
def test_a_job_whose_reply_is_lost_is_found_and_not_sent_again(service, status):
    service.faults.append(Fault("POST", "/jobs", status, acts=True, skip=1))
    assert_agrees(on_qpu())
    assert service.count("POST") == len(service.jobs) == 3


def test_a_lost_reply_is_looked_for_again_on_resuming(service):
    service.faults += [Fault("POST", "/jobs", acts=True), Fault("GET", "/jobs", 503, times=6)]
    with pytest.raises(LabsError, match=r"HTTP 503.*resume run\.json"):
        on_qpu()
    assert statuses() == ["unknown", "planned", "planned"]
    assert_agrees(hardware.resume("run.json", resubmit=True, ionq=paying()))
    assert len(service.jobs) == 3


def test_a_job_that_may_exist_is_sent_again_only_on_request(service):
    service.faults.append(Fault("POST", "/jobs", 503))
    for _ in range(2):
        with pytest.raises(LabsError, match=r"unknown whether.*--resubmit"):
            on_qpu()
    assert service.count("POST") == 1
    assert_agrees(hardware.resume("run.json", resubmit=True, ionq=paying()))
    assert len(service.jobs) == 3


def test_a_rate_limited_submission_ends_clearly_and_resumes(service):
    service.faults.append(Fault("POST", "/jobs", 429, skip=1))
    with pytest.raises(LabsError, match=r"rate-limiting.*resume run\.json"):
        on_qpu()
    assert statuses() == ["submitted", "planned", "planned"]
    offers = []
    hardware.resume("run.json", ionq=paying(confirm=lambda offer: not offers.append(offer)))
    assert [offer.jobs for offer in offers] == [2]
    assert len(service.jobs) == 3


def test_polling_outlasts_passing_faults(service, pauses):
    service.faults += [
        Fault("GET", JOB, 429, headers={"Retry-After": 17}),
        Fault("GET", JOB, 522),
        Fault("GET", JOB),
    ]
    assert_agrees(on_qpu())
    assert pauses[:3] == [17, 2, 4]


@pytest.mark.parametrize(
    ("header", "pause"),
    [
        ("300", 300),
        ("2.5", 2.5),
        ("Thu, 01 Jan 2026 00:02:00 GMT", 120),  # The stand-in's clock says midnight.
        ("Thu Jan  1 00:00:07 2026", 7),
        ("Wed, 31 Dec 2025 00:00:00 GMT", 1),
        ("soon", 1),
        ("-5", 1),
        ("nan", 1),
    ],
)
def test_the_pause_that_ionq_asks_for_is_kept(service, pauses, header, pause):
    service.faults.append(Fault("GET", JOB, 429, headers={"Retry-After": header}))
    on_qpu()
    assert pauses[0] == pause


def test_a_pause_beyond_the_wait_ends_the_run_without_another_request(service):
    service.faults.append(Fault("GET", JOB, 503, headers={"Retry-After": 7200}))
    with pytest.raises(LabsError, match=r"next 7,200 s.*--wait.*resume run\.json"):
        on_qpu()
    assert [method for method, _ in service.requests[-2:]] == ["POST", "GET"]


def test_a_pause_asked_of_a_submission_comes_before_the_search(service, pauses):
    service.faults.append(Fault("POST", "/jobs", 503, headers={"Retry-After": 90}, acts=True))
    on_qpu()
    assert (pauses[0], len(service.jobs)) == (90, 3)


@pytest.mark.parametrize("gone", [404, 410])
@pytest.mark.parametrize("fate", ["deleted", "expired"])
def test_only_what_is_gone_from_ionq_is_replaced(service, fate, gone):
    service.gone_status, service.courses[2] = gone, ["ready"] * 6 + ["completed"]
    setattr(left_running(service)[0], fate, True)
    for _ in range(2):
        with pytest.raises(LabsError, match=rf"{service.jobs[0].id}.* is gone.*--resubmit"):
            hardware.resume("run.json", ionq=paying())
        assert statuses() == ["submitted", "completed", "completed"]
    assert list(hardware.cancel("run.json").values())[1:] == ["completed"] * 2
    for job in service.jobs:
        job.deleted = True  # The stored results need IonQ no more.
    assert_agrees(hardware.resume("run.json", resubmit=True, ionq=paying()))
    assert len(service.jobs) == 4
    assert load_record("run.json").jobs[0].earlier_ids == [service.jobs[0].id]


def test_a_job_that_was_only_out_of_sight_is_not_replaced(service):
    job = left_running(service)[1]
    job.deleted = True
    with pytest.raises(LabsError, match="another project's key"):
        hardware.resume("run.json", ionq=paying())
    job.deleted = False
    service.faults.append(Fault("GET", "/jobs/0.*", 404, times=3))
    assert_agrees(hardware.resume("run.json", resubmit=True, ionq=paying()))
    assert len(service.jobs) == 3


@pytest.mark.parametrize(("status", "body"), [(500, ""), (403, ""), (200, '{"0": 0.5}')])
def test_a_result_that_cannot_be_fetched_neither_blocks_the_rest_nor_counts_as_gone(
    service, status, body
):
    service.course = ["completed"]
    service.faults.append(fault := Fault("GET", "/jobs/.*00/results/.*", status, body, times=99))
    with pytest.raises(LabsError, match="To carry on"):
        on_qpu()
    assert statuses() == ["submitted", "completed", "completed"]
    with pytest.raises(LabsError, match="To carry on"):
        hardware.resume("run.json", resubmit=True, ionq=paying())
    fault.times = 0
    assert_agrees(hardware.resume("run.json"))
    assert len(service.jobs) == 3


@pytest.mark.parametrize("status", [403, 500, 503])
@pytest.mark.parametrize("resumed", [False, True])
def test_one_job_s_lasting_refusal_does_not_end_the_wait(service, pauses, status, resumed):
    def refuse_the_first_job(*_):
        for job in service.jobs[:1]:
            job.refusal = status

    service.course, said = ["ready"] * 9 + ["completed"], []
    if resumed:
        left_running(service)
    service.on_request = refuse_the_first_job
    with pytest.raises(LabsError, match=rf"job 0[-0-9]+0: .*HTTP {status}.*To carry on"):
        on_qpu(ionq=paying(report=said.append))
    assert statuses() == ["submitted", "completed", "completed"]
    assert f"HTTP {status}" in said[-1]
    assert pauses.count(16) <= 2  # One among the polls, and one among the retries.
    with pytest.raises(LabsError, match=f"HTTP {status}"):
        hardware.resume("run.json", resubmit=True, ionq=paying())
    service.on_request, service.jobs[0].refusal = lambda *_: None, None
    assert_agrees(hardware.resume("run.json"))
    assert len(service.jobs) == 3


def test_nothing_more_is_sent_until_a_refusal_has_passed(service):
    service.course = ["ready"] * 9 + ["completed"]
    service.faults.append(Fault("POST", "/jobs", 429, skip=2))
    with pytest.raises(LabsError, match="rate-limiting"):
        on_qpu()
    service.faults.append(fault := Fault("GET", "/jobs/.*00", 403, times=3))
    refusals_left = []
    service.on_request = lambda method, _: method == "POST" and refusals_left.append(fault.times)
    assert_agrees(hardware.resume("run.json", ionq=paying()))
    assert refusals_left == [0]


@pytest.mark.parametrize(
    ("in_list", "in_job"),
    [(["metadata"], []), (["metadata"], ["metadata"]), (["metadata", "name"], ["name"])],
)
def test_a_job_listed_with_null_metadata_is_found(service, in_list, in_job):
    service.null_in_list, service.null_in_job, service.older_jobs = in_list, in_job, 2
    service.faults.append(Fault("POST", "/jobs", acts=True, skip=1))
    assert_agrees(on_qpu())
    assert len(service.jobs) == 3


@pytest.mark.parametrize("name", [None, "labs-pce YYYY"], ids=["null", "as in release 0.1.0"])
def test_a_job_that_shows_no_tag_anywhere_is_not_paid_for_twice(service, name):
    def rename(*_):
        for job in service.jobs[1:]:
            job.request["name"] = name

    service.on_request = rename
    service.null_in_list = service.null_in_job = ["metadata"]
    service.faults.append(Fault("POST", "/jobs", acts=True, skip=1))
    for attempt in (on_qpu, lambda: hardware.resume("run.json", resubmit=True, ionq=paying())):
        with pytest.raises(LabsError, match=r"job 0[-0-9]+1 looks like ours"):
            attempt()
    assert service.count("POST") == 2


def test_other_jobs_with_null_metadata_do_not_bar_resubmitting(service):
    service.null_in_list = service.null_in_job = ["metadata", "name"]
    service.older_jobs = 2
    service.faults.append(Fault("POST", "/jobs", 503, skip=1))
    with pytest.raises(LabsError, match="unknown whether"):
        on_qpu()
    assert_agrees(hardware.resume("run.json", resubmit=True, ionq=paying()))
    assert len(service.jobs) == 3


def test_a_lost_job_is_found_far_down_the_list(service):
    service.older_jobs = 30
    service.faults.append(Fault("POST", "/jobs", acts=True))
    assert_agrees(on_qpu())
    assert len(service.jobs) == 3


@pytest.mark.parametrize(
    "page",
    [
        {"jobs": [], "next": "round-and-round"},
        {"jobs": [{"id": "a", "metadata": None}] * 100},
        {"jobs": [{"id": "a", "name": "labs-pce XXXX"}], "next": None},
        {"next": None},
        [],
    ],
    ids=range(5),
)
def test_an_unfinished_search_never_counts_as_none(service, page):
    listing = Fault("GET", "/jobs", 200, json.dumps(page), times=99)
    service.faults += [Fault("POST", "/jobs", acts=True), listing]
    for attempt in (
        on_qpu,
        lambda: hardware.resume("run.json", resubmit=True, ionq=paying()),
        lambda: hardware.cancel("run.json"),
    ):
        with pytest.raises(LabsError, match="could not be read to its end"):
            attempt()
    assert service.count("POST") == 1


def test_polling_slows_down(service, pauses):
    service.course = ["ready"] * 9 + ["completed"]
    on_qpu()
    assert pauses == [1, 2, 4, 8, 16, 30, 30, 30]


@pytest.mark.parametrize(
    ("end", "message"),
    [("failed", r"failed \(QuotaExhaustedError: no credit is left\)"), ("canceled", "cancelled")],
)
def test_a_dead_job_ends_the_run_and_is_sent_again_only_on_request(service, end, message):
    service.courses[1] = ["submitted", end]
    for _ in range(2):
        with pytest.raises(LabsError, match=message):
            on_qpu()
    assert len(service.jobs) == 3
    with pytest.raises(LabsError, match="not confirmed"):
        hardware.resume("run.json", resubmit=True, ionq=paying(confirm=False))
    assert statuses()[1] == end
    assert_agrees(hardware.resume("run.json", resubmit=True, ionq=paying()))
    assert len(service.jobs) == 4
    assert load_record("run.json").jobs[1].earlier_ids == [service.jobs[1].id]


def test_a_run_that_times_out_resumes_without_asking(service):
    with pytest.raises(LabsError, match=r"timed out.*3 ready.*resume run\.json"):
        on_qpu(ionq=paying(wait=0))
    with pytest.raises(InputError, match="job 1: no result is stored"):
        hardware.analyse("run.json")
    assert_agrees(hardware.resume("run.json", ionq=paying(confirm=False)))
    assert len(service.jobs) == 3


def test_cancel_reaches_every_live_job_even_one_with_no_id(service):
    service.course, service.courses[0] = ["ready"], ["completed"]
    service.faults += [
        Fault("POST", "/jobs", acts=True, skip=2),
        Fault("GET", "/jobs", 403),
        Fault("PUT", ".*", 500, times=6),
    ]
    with pytest.raises(LabsError, match="HTTP 403"):
        on_qpu()
    with pytest.raises(LabsError, match="YYYY job may not be cancelled"):
        hardware.cancel("run.json")
    assert [job.status for job in service.jobs] == ["completed", "ready", "canceled"]
    with locked("run.json"):
        assert list(hardware.cancel("run.json").values()) == ["completed", "canceled", "canceled"]


def test_ctrl_c_says_how_to_carry_on(service, monkeypatch, cli):
    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("labs_pce.hardware.ionq.sleep", interrupt)
        code, _, errors = cli("hardware", "run", 13, "--backend", "ionq-simulator")
    assert code == 130
    assert cli(*errors.partition("To carry on: labs-pce ")[2].splitlines()[0].split())[0] == 0
    assert len(service.jobs) == 3


def test_a_process_killed_while_submitting_pays_once(service):
    hardware.save_model("model.json", *small())
    sending, killed = threading.Event(), threading.Event()

    def hold_the_second_job(method, _):
        if method == "POST" and len(service.jobs) == 1:
            sending.set()
            killed.wait(60)

    service.on_request = hold_the_second_job
    words = "hardware run --model model.json --backend qpu.forte-1 --yes --max-cost 1e6"
    words += " --no-sharpen"
    command = [sys.executable, "-m", "labs_pce", *words.split(), "--record", "run.json"]
    with subprocess.Popen([*command, "--url", service.url], stderr=subprocess.DEVNULL) as process:
        reached = sending.wait(300)
        process.kill()
    killed.set()
    assert reached
    assert statuses() == ["submitted", "unknown", "planned"]
    assert_agrees(hardware.resume("run.json", ionq=paying()))
    assert len(service.jobs) == 3
