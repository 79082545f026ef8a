import numpy as np
from streamlit.testing.v1 import AppTest

import reach
from pages.session import reload_store
from pages.session.reload_store import Store
from tests.pages.visitor import APP, opened, show, words

MB = 1_000_000


def work():
    return {"weights": (np.zeros(MB // 8),)}


def test_it_takes_both_the_token_and_the_owner():
    store, mine = Store(10 * MB, 60), work()
    assert store.put("tab", "me", mine)
    assert store.get("tab", ["old", "me"]) is mine
    assert store.get("tab", ["you"]) is store.get("tab", []) is store.get("other", ["me"]) is None


def test_work_goes_once_it_has_been_left_for_too_long():
    now = [0]
    store = Store(10 * MB, 60, lambda: now[0])
    store.put("left", "me", "a")
    now[0] = 30
    store.put("used", "me", "b")
    now[0] = 61
    assert (store.get("left", ["me"]), store.get("used", ["me"])) == (None, "b")


def test_whoever_fills_the_store_loses_their_own_oldest_work():
    store = Store(4 * MB, 60)
    store.put("small", "you", "little")
    for tab in "abcde":
        store.put(tab, "me", work())
    assert [tab for tab in "abcde" if store.get(tab, ["me"])] == ["c", "d", "e"]
    assert store.get("small", ["you"]) == "little"


def test_reloads_of_one_network_are_charged_for_it_once():
    store, shared = Store(2 * MB, 60), work()
    for tab in "abcde":
        store.put(tab, "me", dict(shared))
    assert all(store.get(tab, ["me"]) for tab in "abcde")


def test_work_that_cannot_fit_evicts_nothing_and_leaves_no_stale_copy():
    store = Store(MB, 60)
    store.put("yours", "you", "a")
    store.put("mine", "me", "b")
    assert not store.put("mine", "me", work())
    assert (store.get("mine", ["me"]), store.get("yours", ["you"])) == (None, "a")


def test_each_tab_has_its_own_work_and_gets_it_back_from_behind_an_example(monkeypatch):
    monkeypatch.setattr(reload_store, "_cookies", lambda: {"reach_0": "a secret"})

    def reloaded(tab):
        again = AppTest.from_file(APP, default_timeout=60)
        again.query_params.update(tab.query_params)
        show(again, "network")
        return again

    first = opened(reach.Scenario(reach.random_network([2, 5, 2]), [0, 1], name="Mine"))
    second = reloaded(first)
    show(second, editor="Layers")
    second.number_input(key="size 1").set_value(7)
    assert "2-7-2" in show(second, editor="Layers")
    second.selectbox(key="source").set_value("arm").run()
    first, second = reloaded(first), reloaded(second)
    assert "2-5-2" in words(first) and "2-10-10-2" in words(second)
    second.selectbox(key="source").set_value("own: Mine, edited")
    assert "2-7-2" in show(second)
