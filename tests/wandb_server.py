"""A stand-in for the W&B service on loopback. It answers the operations that the SDK and wandb-workspaces send."""

import base64
import gzip
import json
import re
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

KEY, ENTITY, NOW = "5ecre7" * 6 + "abcd", "desk", "2025-01-01T00:00:00"
IDENTITY_TOKEN, ACCESS_TOKEN = "header.claims.signature", "access"


@dataclass
class StoredRun:
    id: str
    project: str
    fields: dict = field(default_factory=dict)
    history: dict = field(default_factory=dict)  # by line number
    summary: dict = field(default_factory=dict)
    inputs: set = field(default_factory=set)
    state: str = "running"

    @property
    def config(self):
        return {key: item["value"] for key, item in json.loads(self.fields["config"]).items()}

    @property
    def rows(self):
        return [self.history[line] for line in sorted(self.history)]


class StandIn(ThreadingHTTPServer):
    """`hangs_at` names an operation that gets no answer; `refuses` one that gets an error."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.runs, self.artifacts, self.files, self.reports = {}, {}, {}, {}
        self.operations, self.unknown = [], []
        self.hangs_at = self.refuses = None
        self.hanging, self.closed, self.lock = threading.Event(), threading.Event(), threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closed.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """Clients are killed in mid-request on purpose."""

    def of_type(self, job_type):
        return [run for run in list(self.runs.values()) if run.fields["jobType"] == job_type]

    def file(self, run, key):
        return self.files[f"{run.id}/{run.summary[key]['path']}"]

    def stream(self, run_id, body):
        run = self.runs[run_id]
        for name, chunk in body.get("files", {}).items():
            if name == "wandb-history.jsonl":
                run.history.update(enumerate(map(json.loads, chunk["content"]), chunk["offset"]))
            elif name == "wandb-summary.json":
                run.summary = json.loads(chunk["content"][-1])
        if body.get("complete"):
            run.state = "failed" if body.get("exitcode") else "finished"

    def answer(self, operation, variables):
        method = getattr(self, "_" + re.sub(r"(?<=[a-z])(?=[A-Z])", "_", operation).lower(), None)
        if not method:
            self.unknown.append(operation)
            return {"errors": [{"message": f"unknown operation {operation}"}]}
        return {"data": method(variables.get("input", variables))}

    def _viewer(self, _):
        user = {"id": "user", "entity": ENTITY, "username": ENTITY, "name": ENTITY, "email": None, "flags": "{}"}
        return {"viewer": user | {"admin": False, "deletedAt": None, "teams": _page([]), "apiKeys": _page([])}}

    _get_viewer = _get_default_entity = _viewer

    def _server_features_query(self, _):
        return {"serverInfo": {"features": []}}

    def _get_projects(self, _):
        names = {run.project for run in self.runs.values()}
        return {"models": _page([_project(name) for name in names])}

    def _project_internal_id(self, given):
        return {"project": _project(given["projectName"])}

    def _upsert_bucket(self, given):
        run_id = given.get("name") or given["id"]
        if run_id not in self.runs:
            self.runs[run_id] = StoredRun(run_id, given["project"])
        run = self.runs[run_id]
        run.fields |= {key: value for key, value in given.items() if value is not None}
        return {"upsertBucket": {"bucket": _bucket(run), "inserted": True}}

    def _run_resume_status(self, given):
        run = self.runs.get(given["name"])
        if run:
            run.state = "running"
        return {"model": _project(given["project"]) | {"bucket": run and _bucket(run)}}

    def _runs(self, given):
        group = json.loads(given["filters"])["group"]
        found = [
            run for run in self.runs.values() if (run.project, run.fields["groupName"]) == (given["project"], group)
        ]
        return {"project": {"runCount": len(found), "runs": _page([_bucket(run) for run in found])}}

    def _run_stopped_status(self, _):
        return {"project": {"run": {"stopped": False}}}

    def _create_run_files(self, given):
        files = [{"name": name, "uploadUrl": self._upload_url(given["run"], name)} for name in given["files"]]
        return {"createRunFiles": {"runID": given["run"], "uploadHeaders": [], "files": files}}

    def _create_artifact(self, given):
        """As on the service, the same name and digest are the same version."""
        key = f"{given['artifactCollectionName']}@{given['digest']}"
        artifact = self.artifacts.setdefault(key, given | {"id": key, "state": "PENDING", "clients": []})
        artifact["clients"].append(given["clientID"])
        return {"createArtifact": {"artifact": _artifact(artifact)}}

    def _client_idmapping(self, given):
        found = [key for key, artifact in self.artifacts.items() if given["clientID"] in artifact["clients"]]
        return {"clientIDMapping": {"serverID": found[0]} if found else None}

    def _create_artifact_manifest(self, given):
        file = {"id": "file", "uploadUrl": self._upload_url(given["artifactID"], given["name"]), "uploadHeaders": []}
        return {"createArtifactManifest": {"artifactManifest": {"id": given["artifactID"], "file": file}}}

    def _update_artifact_manifest(self, given):
        created = self._create_artifact_manifest({"artifactID": given["artifactManifestID"], "name": "manifest"})
        return {"updateArtifactManifest": created["createArtifactManifest"]}

    def _create_artifact_files(self, given):
        files = [
            {"uploadUrl": self._upload_url(file["artifactID"], file["name"]), "artifact": {"id": file["artifactID"]}}
            for file in given["artifactFiles"]
        ]
        return {"createArtifactFiles": {"files": _page(files)}}

    def _commit_artifact(self, given):
        self.artifacts[given["artifactID"]]["state"] = "COMMITTED"
        return {"commitArtifact": {"artifact": {"id": given["artifactID"]}}}

    def _artifact_by_id(self, given):
        return {"artifact": _artifact(self.artifacts[given["id"]])}

    def _artifact_type(self, _):
        return {"project": {"artifact": None}}

    def _artifact_membership_by_name(self, given):
        name = given["name"].removesuffix(":latest")
        found = [each for each in self.artifacts.values() if each["artifactCollectionName"] == name]
        artifact = _artifact(found[-1])
        membership = {"__typename": "ArtifactCollectionMembership", "id": name, "versionIndex": 0, "createdAt": NOW}
        membership |= {"aliases": [], "artifactCollection": artifact["artifactSequence"], "artifact": artifact}
        return {"project": {"artifactCollectionMembership": membership}}

    def _use_artifact(self, given):
        artifact = self.artifacts[given["artifactID"]]
        self.runs[given["runName"]].inputs.add(artifact["artifactCollectionName"])
        return {"useArtifact": {"artifact": _artifact(artifact)}}

    def _project_views(self, _):
        return {"project": {"allViews": _page(list(self.reports.values()))}}

    def _upsert_view(self, given):
        view = given | {"id": given["id"] or f"view{len(self.reports)}", "project": _project(given["projectName"])}
        self.reports[view["id"]] = view
        return {"upsertView": {"view": view, "inserted": not given["id"]}}

    def _upload_url(self, owner, name):
        return f"{self.url}/storage/{quote(f'{owner}/{name}')}"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        if self.path == "/oidc/token":
            known = f"assertion={IDENTITY_TOKEN}" in self._body().decode()
            return self._reply({"access_token": ACCESS_TOKEN, "expires_in": 3600}, 200 if known else 401)
        server, body = self.server, json.loads(self._body())
        logins = "Basic " + base64.b64encode(f"api:{KEY}".encode()).decode(), f"Bearer {ACCESS_TOKEN}"
        if self.headers["Authorization"] not in logins:
            return self._reply({"errors": [{"message": "user is not logged in"}]}, 401)
        if self.path.endswith("/file_stream"):
            with server.lock:
                server.stream(self.path.split("/")[-2], body)
            return self._reply({"exitcode": None, "limits": {}})
        operation = re.search(r"(?:query|mutation)\s+(\w+)", body["query"])[1]
        server.operations.append(operation)
        if operation == server.hangs_at:
            server.hanging.set()
            return server.closed.wait()
        if operation == server.refuses:
            return self._reply({"errors": [{"message": f"permission denied for {KEY}"}]}, 403)
        with server.lock:
            answer = server.answer(operation, body.get("variables") or {})
        return self._reply(answer)

    def do_PUT(self):
        self.server.files[unquote(self.path.removeprefix("/storage/"))] = self._body()
        self._reply({})

    def log_message(self, *_):
        pass

    def _body(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        return gzip.decompress(body) if self.headers["Content-Encoding"] == "gzip" else body

    def _reply(self, values, status=200):
        body = json.dumps(values).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def _page(nodes):
    edges = [{"node": node, "cursor": str(place)} for place, node in enumerate(nodes)]
    return {"edges": edges, "pageInfo": {"__typename": "PageInfo", "hasNextPage": False, "endCursor": None}}


def _project(name):
    names = {"id": name, "internalId": name, "name": name, "entityName": ENTITY, "entity": {"id": "e", "name": ENTITY}}
    return names | {"__typename": "Project", "createdAt": NOW, "isBenchmark": False, "user": None}


def _bucket(run):
    return {
        "id": run.id,
        "name": run.id,
        "displayName": run.fields.get("displayName"),
        "project": _project(run.project),
        "projectId": "1",
        "state": run.state,
        "config": run.fields.get("config", "{}"),
        "tags": run.fields.get("tags", []),
        "summaryMetrics": json.dumps(run.summary),
        "historyLineCount": len(run.history),
        "historyTail": json.dumps([json.dumps(row) for row in run.rows[-1:]]),
        "eventsLineCount": 0,
        "eventsTail": "[]",
        "logLineCount": 0,
        "wandbConfig": '{"t": {}}',
    }


def _artifact(stored):
    collection = {"__typename": "ArtifactSequence", "name": stored["artifactCollectionName"]}
    return {
        "__typename": "Artifact",
        **{key: stored.get(key) for key in ("id", "state", "digest", "description", "metadata")},
        **dict.fromkeys(("historyStep", "commitHash", "updatedAt")),
        "artifactSequence": collection | {"project": _project(stored["projectName"]), "latestArtifact": None},
        "artifactType": {"name": stored["artifactTypeName"]},
        "versionIndex": 0,
        "ttlDurationSeconds": -2,
        "ttlIsInherited": True,
        "tags": [],
        "size": 0,
        "fileCount": 0,
        "createdAt": NOW,
    }
