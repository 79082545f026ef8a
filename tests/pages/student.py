"""A visitor that speaks Streamlit's websocket protocol: thirty of them cost no browsers."""

import json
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
        self.elements, self.turn, self.reels = [], 0, {}
        self.folded, self.opened = {}, []

    def run(self, label=None, **value):
        """Load the page, or set one widget. Gives the seconds until the page is complete."""
        return self._send([{"id": self.widget(label).id, **value}] if label else [])

    def _send(self, widgets):
        message = BackMsg()
        message.rerun_script.query_string, message.rerun_script.page_name = self.query, self.page
        for widget in (*self.opened, *widgets):
            message.rerun_script.widget_states.widgets.add(**widget)
        started, self.elements = time.perf_counter(), []
        self.socket.send(message.SerializeToString())
        while True:
            reply = ForwardMsg.FromString(self.socket.recv(timeout=120))
            if reply.HasField("page_info_changed"):
                self.query = reply.page_info_changed.query_string
            elif (block := reply.delta.add_block).HasField("expandable"):
                self.folded[block.expandable.label] = block.expandable.id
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

    def component(self):
        return next((x for x in self.elements if hasattr(x, "component_name")), None)

    def picture(self):
        return json.loads(self.component().json)

    def request(self, **wanted):
        """As `Picture.request` does."""
        self.turn += 1
        request = {"turn": self.turn, "values": {}, "reels": [], "click": None} | wanted
        value = json.dumps({"request": request})
        seconds = self._send([{"id": self.component().id, "json_value": value}])
        self.reels |= self.picture()["reels"]
        return seconds

    def slider(self, label):
        return next(x for x in self.picture()["sliders"] if x["label"] == label)

    def approach(self, label):
        """The hand nears a slider. Gives the seconds until its reel came, if one was fetched."""
        slider = self.component() and self.slider(label)
        if slider and slider["reel"] and slider["reel"] not in self.reels:
            return self.request(reels=[slider["name"]])
        return None

    def slide(self, label, shown):
        """The live picture's slider or, on a page without one, Streamlit's."""
        if self.component():
            return self.request(values={self.slider(label)["name"]: shown})
        return self.run(label, string_array_value={"data": [shown]})

    def open(self, label):
        """An expander, if the page has it."""
        if self.folded.get(label):
            self.opened.append({"id": self.folded[label], "bool_value": True})
            self.run()

    def chart(self):
        return next(x.spec for x in self.elements if hasattr(x, "spec"))
