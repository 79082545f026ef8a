"""The whole app under AppTest, on a given scenario."""

import json
import re
from pathlib import Path

from streamlit.components.v2 import manifest_scanner
from streamlit.testing.v1 import AppTest

from pages.session.state import Session

APP = str(Path(__file__).parents[2] / "app.py")
# Each AppTest would read every installed package's metadata, for components that we do not use.
manifest_scanner.scan_component_manifests = list


def opened(scenario, page="network", origin=None):
    app = AppTest.from_file(APP, default_timeout=60)
    app.session_state["session"] = Session(scenario, origin, None if origin else scenario)
    return app.run() if page == "explore" else app.switch_page(f"pages/{page}.py").run()


def scenario_of(app):
    return app.session_state["session"].scenario


def picture(block):
    """The state that the live picture is given, if there is one."""
    return next((json.loads(x.proto.json) for x in block.get("bidi_component")), None)


def words(block):
    """All the text on show, without its escapes."""
    kinds = block.markdown, block.caption, block.success, block.warning, block.info
    texts = [x.value for kind in kinds for x in kind]
    texts += [table.value.to_string(na_rep="") for table in block.dataframe]
    texts += [error.value.replace("or NaN", "") for error in block.error]
    if frame := (picture(block) or {}).get("frame"):
        texts += [f"{frame['lead']}: {frame['answer']}", *(x["text"] for x in frame["legend"])]
    return " ".join(texts).replace("\\", "")


def verdict(app):
    """The first that is on show, if there is one."""
    icons = {"verified": "safe", "dangerous": "unsafe", "help": "unknown"}
    found = re.search(rf"\[:material/({'|'.join(icons)}):", " ".join(x.value for x in app.markdown))
    return found and icons[found[1]]


def show(app, page=None, **state):
    """Run the app again. AppTest forgets which tab or popover is open, so `state` says it."""
    for key, value in state.items():
        app.session_state[key] = value
    (app.switch_page(f"pages/{page}.py") if page else app).run()
    assert not app.exception, "\n".join([*app.exception[0].stack_trace, app.exception[0].message])
    assert not re.search(r"\bnan\b", words(app), re.IGNORECASE), (page, state, words(app))
    return words(app)


def button(app, label):
    return next(x for x in app.button if x.label.replace("\\", "") == label)
