"""A webhook on 127.0.0.1 that keeps the messages which it accepts."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace


@contextmanager
def webhook():
    """Yield its `url` and `messages`. Set its `code` to 503 to have it refuse them."""
    hook = SimpleNamespace(messages=[], code=200)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if hook.code == 200:
                hook.messages.append(body)
            self.send_response(hook.code)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        hook.url = f"json://plant:hunter2@127.0.0.1:{server.server_port}/alarms"
        try:
            yield hook
        finally:
            server.shutdown()
