"""A strict stand-in for IonQ's API on loopback. ionq-core's models vet each reply that it sends."""

import json
import re
import threading
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

from ionq_core import models

from tests.hardware.forte_rules import QPUS, Refused, check_job, only, outcome_shares, require

KEY = "stand-in-key-0123456789"
V1, V2 = (f"ionq.result.probabilities.json.v{number}" for number in (1, 2))
NOW = "2026-01-01T00:00:00Z"
FINAL = ("completed", "failed", "canceled")
COST_1Q, COST_2Q = 0.0001, 0.001


@dataclass
class Fault:
    """Spoils the next `times` requests that match, after `skip` good ones.

    With no `status` the connection is dropped. With `acts` the request is carried out first.
    """

    method: str
    path: str
    status: int | None = None
    body: str = "<html>Bad gateway</html>"
    headers: dict = field(default_factory=dict)
    acts: bool = False
    times: int = 1
    skip: int = 0


@dataclass
class Job:
    id: str
    request: dict
    course: list
    deleted: bool = False
    expired: bool = False  # It is still described, but its results are gone.
    refusal: int | None = None  # The status that every request about this job gets.

    @property
    def status(self):
        return self.course[0]


class StandIn(HTTPServer):
    """Each look at a job moves it one step along its course."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v0.4"
        self.jobs, self.requests, self.faults, self.own_errors = [], [], [], []
        self.course = ["submitted", "ready", "started", "completed"]
        self.courses = {}  # by a job's position, where it differs
        self.results = "endpoint"  # or V1 or V2 for artifacts alone, or a URL for the older shape
        self.gone_status = 404  # or 410, for whatever was deleted or withdrawn
        self.qpu_status = "available"  # Jobs are queued whatever this is.
        self.estimate_shape = "specification"  # or "manual", or "nested" as a job's cost is
        self.older_jobs = 0  # Other jobs of the account, listed before ours.
        self.null_in_list = ()  # Such as "metadata" and "name", which IonQ's schema lets be null.
        self.null_in_job = ()  # The same, in a job's own description.
        self.on_request = lambda method, path: None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        assert not self.own_errors

    def count(self, method):
        return sum(seen == method for seen, _ in self.requests)

    def answer(self, method, path, query, body):
        """The status, the reply, and the ionq-core model that must be able to read it."""
        if (method, path) == ("GET", "/backends"):
            return 200, [self._backend(name) for name in ("simulator", *QPUS)], models.Backend
        if (method, path) == ("POST", "/jobs"):
            return 201, self._create(body), models.JobCreationResponse
        if (method, path) == ("GET", "/jobs"):
            return 200, self._page(query), models.GetJobsResponse
        if (method, path) == ("GET", "/jobs/estimate"):
            return 200, self._estimate(query), models.GetJobEstimateResponse
        match = re.fullmatch("/jobs/([^/]+)(.*)", path)
        job = next((job for job in self.jobs if match and job.id == match[1]), None)
        if job and job.refusal:
            raise Refused("not for this job", job.refusal)
        if job and job.deleted:
            raise Refused("no such job", self.gone_status)
        if job and (method, match[2]) == ("GET", ""):
            job.course = job.course[1:] or job.course
            return 200, self._describe(job, self.null_in_job), models.SingleCircuitJob
        if job and (method, match[2]) == ("PUT", "/status/cancel"):
            require(job.status not in FINAL, "the job has ended")
            job.course = ["canceled"]
            return 200, {"id": job.id, "status": "canceled"}, models.JobCanceledResponse
        if job and method == "GET" and job.status == "completed":
            wanted = "/artifacts/result-1" if self.results in (V1, V2) else "/results/probabilities"
            if match[2] == wanted and not job.expired:
                return 200, *self._result(job)
            raise Refused("no such result", self.gone_status)
        raise Refused("not found", 404)

    def _backend(self, name):
        status = "available" if name == "simulator" else self.qpu_status
        described = {"backend": name, "status": status, "qubits": 36 if name in QPUS else 29}
        return described | {"average_queue_time": 1000, "last_updated": NOW}

    def _create(self, request):
        check_job(request)
        assert models.CircuitJobCreationPayload.from_dict(request).to_dict() == request
        number = len(self.jobs)
        job = Job(
            f"00000000-0000-4000-8000-{number:012}", request, self.courses.get(number, self.course)
        )
        self.jobs.append(job)
        return {"id": job.id, "status": "submitted", "session_id": None}

    def _page(self, query):
        """Oldest first and one at a time, so that a client has to turn the pages."""
        only(query, (), ("ids", "status", "target", "submitter_id", "limit", "next"))
        first = int(query.get("next", 0))
        request = {"type": "ionq.circuit.v1", "backend": "simulator", "input": {"qubits": 1}}
        jobs = [Job(f"older-{number}", request, ["canceled"]) for number in range(self.older_jobs)]
        jobs += [job for job in self.jobs if not job.deleted]
        listed = [self._describe(job, self.null_in_list) for job in jobs[first : first + 1]]
        return {"jobs": listed, "next": str(first + 1) if first + 1 < len(jobs) else None}

    def _estimate(self, query):
        numbers = ("qubits", "shots", "1q_gates", "2q_gates")
        only(query, ("backend", *numbers, "error_mitigation"), ("type",))
        require(query["backend"] in QPUS, "unknown backend")
        context = {**query, **{name: int(query[name]) for name in numbers}}
        context["error_mitigation"] = json.loads(query["error_mitigation"])
        cost = context["shots"] * (COST_1Q * context["1q_gates"] + COST_2Q * context["2q_gates"])
        rate = {"sku": "forte", "unit": "gates", "cost_1q_gate": COST_1Q, "cost_2q_gate": COST_2Q}
        return {
            "estimate_context": {**context, "organization": None, "project": None},
            "estimated_at": NOW,
            "estimated_unit": "usd",
            "estimated_total_cost": cost * (2 if context["error_mitigation"] else 1),
            "estimated_execution_time": 1000,
            "current_predicted_queue_time": 1000,
            "rate_card": {"id": "card", "rates": [rate]},
        }

    def _describe(self, job, null):
        empty = "project_id parent_job_id child_job_ids session_id started_at completed_at failure"
        empty += " predicted_wait_time_ms predicted_execution_duration_ms execution_duration_ms"
        described = dict.fromkeys([*empty.split(), "results"])
        described |= {key: job.request.get(key) for key in ("type", "backend", "name", "metadata")}
        described |= {"id": job.id, "status": job.status, "dry_run": False, "output": {}}
        described |= {"submitter_id": "user", "submitted_at": NOW, "settings": {}}
        described["stats"] = {"qubits": job.request["input"]["qubits"]}
        if job.status == "failed":
            described["failure"] = {"code": "QuotaExhaustedError", "message": "no credit is left"}
        if job.status == "completed":
            form = V2 if self.results == V2 else V1
            artifact = {"id": "result-1", "format": form, "media_type": "application/json"}
            described["results"] = {form: artifact}
        return described | dict.fromkeys(null)

    def _result(self, job):
        shares = outcome_shares(job.request, seed=self.jobs.index(job))
        if self.results != V2:
            return {str(index): share for index, share in shares.items()}, models.GetResultsResponse
        width = job.request["input"]["qubits"]
        register = {f"{index:0{width}b}"[::-1]: share for index, share in shares.items()}
        nested = {"probabilities": {"registers": {"output_all": register}}}
        return nested, models.IonqResultProbabilitiesJsonV2


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        try:
            self._handle()
        except ConnectionError:
            pass  # The client was killed.
        except Exception as error:
            self.server.own_errors.append(repr(error))

    do_POST = do_PUT = do_GET

    def _handle(self):
        parts = urlsplit(self.path)
        path = parts.path.removeprefix("/v0.4")
        content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, path))
        self.server.on_request(self.command, path)
        fault = self._fault(path)
        if fault is None or fault.acts:
            status, reply = self._reply(parts, path, content)
        if fault is None:
            self._send(status, json.dumps(reply), {"Content-Type": "application/json"})
        elif fault.status:
            self._send(fault.status, fault.body, fault.headers)

    def _fault(self, path):
        for fault in self.server.faults:
            if fault.times and fault.method == self.command and re.fullmatch(fault.path, path):
                fault.skip -= 1
                if fault.skip < 0:
                    fault.times -= 1
                    return fault
        return None

    def _reply(self, parts, path, content):
        try:
            given = self.headers.get("Authorization")
            if path != "/backends" and given != f"apiKey {KEY}":
                raise Refused(f"{given} is not a valid key", 401)
            if len(content) > 10**7:
                raise Refused("the body is too large", 413)
            require(parts.path.startswith("/v0.4/"), "unknown version")
            require(not content or self.headers["Content-Type"] == "application/json", "not JSON")
            body = json.loads(content) if content else None
            status, reply, model = self.server.answer(
                self.command, path, dict(parse_qsl(parts.query)), body
            )
        except Refused as refusal:
            status, model = refusal.status, models.Error
            reply = {
                "error": HTTPStatus(status).phrase,
                "message": str(refusal),
                "statusCode": status,
            }
        for item in reply if isinstance(reply, list) else [reply]:
            model.from_dict(item)
        if model is models.SingleCircuitJob and reply["results"] and "://" in self.server.results:
            # The shape that IonQ's own plugins read. The published models no longer have it.
            reply["results"] = {"probabilities": {"url": self.server.results}}
        if model is models.GetJobEstimateResponse and self.server.estimate_shape != "specification":
            cost = reply.pop("estimated_total_cost")
            del reply["estimated_unit"]
            if self.server.estimate_shape == "manual":
                reply |= {"estimated_cost": cost, "cost_unit": "usd"}
            else:
                reply["estimated_cost"] = {"value": cost, "unit": "USD"}
        return status, reply

    def _send(self, status, text, headers):
        self.send_response_only(status)
        for name, value in {
            "Date": "Thu, 01 Jan 2026 00:00:00 GMT",
            **headers,
            "Content-Length": len(text.encode()),
        }.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())
