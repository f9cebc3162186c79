"""What a page still awaits from the server. On a busy machine, a page that looks idle may have a run to come."""

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg


class Traffic:
    def __init__(self, page):
        self.requests, self.run = set(), None
        page.on("request", lambda request: self.requests.add(request))  # uploads, and scripts loaded on demand
        page.on("requestfinished", lambda request: self.requests.discard(request))
        page.on("requestfailed", lambda request: self.requests.discard(request))
        page.on("websocket", self._connected)

    @property
    def quiet(self):
        return not self.requests and self.run is None

    def __repr__(self):
        return f"awaiting {self.requests}; run: {self.run}"

    def _connected(self, socket):
        self.requests, self.run = set(), "asked"  # every connection starts with a run
        socket.on("framesent", lambda data: self._sent(BackMsg.FromString(data)))
        socket.on("framereceived", lambda data: self._received(ForwardMsg.FromString(data)))

    def _sent(self, message):
        if message.HasField("rerun_script") and not message.rerun_script.is_auto_rerun:
            self.run = "asked"
        elif message.HasField("file_urls_request"):
            self.requests.add(message.file_urls_request.request_id)

    def _received(self, message):
        match message.WhichOneof("type"):
            case "file_urls_response":
                self.requests.discard(message.file_urls_response.response_id)
            case "new_session":
                self.run = "started"
            case "script_finished" if self.run == "started":
                if message.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN:
                    self.run = None
