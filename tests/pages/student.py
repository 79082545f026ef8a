"""A visitor that speaks Streamlit's websocket protocol: thirty of them cost no browsers."""

import time

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect


def stream(address):
    url = address.replace("http", "ws") + "/_stcore/stream"
    return connect(url, max_size=None, proxy=None, open_timeout=60, ping_interval=None)


class Student:
    def __init__(self, socket, query, page=""):
        self.socket, self.query, self.page = socket, query, page
        self.elements = []

    def run(self, label=None, **value):
        """Load the page, or set one widget. Gives the seconds until the page is complete."""
        message = BackMsg()
        message.rerun_script.query_string, message.rerun_script.page_name = self.query, self.page
        if label:
            message.rerun_script.widget_states.widgets.add(id=self.widget(label).id, **value)
        started, self.elements = time.perf_counter(), []
        self.socket.send(message.SerializeToString())
        while True:
            reply = ForwardMsg.FromString(self.socket.recv(timeout=120))
            if reply.HasField("page_info_changed"):
                self.query = reply.page_info_changed.query_string
            elif reply.delta.HasField("new_element"):
                element = reply.delta.new_element
                assert not element.HasField("exception"), element.exception.message
                self.elements.append(getattr(element, element.WhichOneof("type")))
            elif reply.HasField("script_finished") and not reply.script_finished:
                return time.perf_counter() - started
            elif reply.HasField("script_finished"):  # cut short by a rerun
                self.elements = []

    def widget(self, *labels):
        """The first that has one of these labels."""
        shown = [x for x in self.elements if getattr(x, "label", "")]
        found = [x for x in shown if x.label in labels]
        assert found, f"page {self.page!r} has none of {labels}, only {[x.label for x in shown]}"
        return found[0]

    def slide(self, label, shown):
        return self.run(label, string_array_value={"data": [shown]})

    def chart(self):
        return next(x.spec for x in self.elements if hasattr(x, "spec"))
