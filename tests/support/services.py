"""Stand-ins on loopback for the services beside the brokers: a token endpoint and a schema registry."""

import base64
import json
import ssl
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, unquote_plus, urlsplit


class Service:
    """As a context manager it serves. While `outage` is a status, that is its every answer.

    `requests` has each one's method, path and headers. `keystore` is a key and its certificate, for TLS.
    """

    def __init__(self, keystore=None):
        self.outage, self.requests = None, []
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                service.requests.append((self.command, self.path, self.headers))
                path = [unquote(part) for part in urlsplit(self.path).path.strip("/").split("/")]
                outage = service.outage
                status, document = (outage, {}) if outage else service.answer(path, self.headers, body)
                self.send_response(status)
                self.send_header("Location", f"{service.url}/elsewhere")
                self.end_headers()
                self.wfile.write(json.dumps(document).encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"{'https' if keystore else 'http'}://127.0.0.1:{self._server.server_port}"
        if keystore:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(keystore)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class TokenEndpoint(Service):
    """Gives unsigned JWTs for client credentials: in the Authorization header, or with `in_form` there."""

    def __init__(self, client, secret, life=3600, in_form=False, keystore=None):
        super().__init__(keystore)
        self.client, self.secret, self.life, self.in_form = client, secret, life, in_form
        self.says_life, self.issued = True, []

    def answer(self, path, headers, body):
        form = dict(parse_qsl(body.decode()))
        login = [form.get("client_id"), form.get("client_secret")]
        if not self.in_form:
            basic = base64.b64decode(headers.get("Authorization", "").removeprefix("Basic ")).decode()
            login = [unquote_plus(part) for part in basic.split(":")]
        if login != [self.client, self.secret] or form["grant_type"] != "client_credentials":
            return 401, {"error": "invalid_client"}
        claims = {"sub": self.client, "exp": time.time() + self.life, "scope": form.get("scope", "").split()}
        parts = [json.dumps(part).encode() for part in ({"alg": "none"}, claims)]
        token = "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)
        self.issued.append(token)
        return 200, {"access_token": token} | ({"expires_in": self.life} if self.says_life else {})


class SchemaRegistry(Service):
    """The part of Confluent's API that its serializers and relmon use. Schemas come back as they came."""

    def __init__(self):
        super().__init__()
        self.schemas = []

    def register(self, subject, schema, schemaType=None, references=(), **_):
        """Returns the schema's entry."""
        versions = [one for one in self.schemas if one["subject"] == subject]
        if same := [one for one in versions if one["schema"] == schema]:
            return same[0]
        entry = {"id": len(self.schemas) + 1, "guid": str(uuid.uuid4()), "version": len(versions) + 1}
        entry |= {"subject": subject, "schema": schema, "references": list(references)}
        self.schemas.append(entry | ({} if schemaType in (None, "AVRO") else {"schemaType": schemaType}))
        return self.schemas[-1]

    def answer(self, path, headers, body):
        match path:
            case ["subjects", subject, *_] if body:
                return 200, self.register(subject, **json.loads(body))
            case ["subjects", subject, "versions", version]:
                found = [one for one in self.schemas if one["subject"] == subject][int(version) - 1 :]
            case ["schemas", "ids" | "guids" as key, name]:
                found = [one for one in self.schemas if str(one[key.removesuffix("s")]) == name]
            case _:
                return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        return (200, found[0]) if found else (404, {"error_code": 40403, "message": "Schema not found"})
