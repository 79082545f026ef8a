import numpy as np

from pages.session.reload_store import Store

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
