"""What a page still awaits from the server. On a busy machine, a page that looks idle may have a run to come."""

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg


class Traffic:
    def __init__(self, page):
        self.uploads, self.run = set(), None
        page.on("request", self._requested)
        page.on("requestfinished", lambda request: self.uploads.discard(request))
        page.on("requestfailed", lambda request: self.uploads.discard(request))
        page.on("websocket", self._connected)

    @property
    def quiet(self):
        return not self.uploads and self.run is None

    def __repr__(self):
        return f"{len(self.uploads)} uploads under way; run: {self.run}"

    def _requested(self, request):
        if "/upload_file/" in request.url:
            self.uploads.add(request)

    def _connected(self, socket):
        self.uploads, self.run = set(), "asked"  # every connection starts with a run
        socket.on("framesent", lambda data: self._sent(BackMsg.FromString(data)))
        socket.on("framereceived", lambda data: self._received(ForwardMsg.FromString(data)))

    def _sent(self, message):
        if message.HasField("rerun_script") and not message.rerun_script.is_auto_rerun:
            self.run = "asked"
        elif message.HasField("file_urls_request"):
            self.uploads.add(message.file_urls_request.request_id)

    def _received(self, message):
        match message.WhichOneof("type"):
            case "file_urls_response":
                self.uploads.discard(message.file_urls_response.response_id)
            case "new_session":
                self.run = "started"
            case "script_finished" if self.run == "started":
                if message.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN:
                    self.run = None
