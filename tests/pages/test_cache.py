import threading
from concurrent.futures import ThreadPoolExecutor

from pages.session.cache import Cache


def test_the_least_recently_used_result_is_dropped():
    cache, computed = Cache(2), []
    for key in "abacab":
        assert cache.get(key, lambda key=key: computed.append(key) or key.upper()) == key.upper()
    assert computed == list("abcb")


def test_keys_with_the_same_hash_stay_apart():
    cache = Cache(4)
    assert hash(-1.0) == hash(-2.0)
    assert [cache.get(key, lambda key=key: key) for key in (-1.0, -2.0)] == [-1.0, -2.0]


def test_a_slow_result_is_computed_once_and_holds_up_no_other():
    cache, computed, release = Cache(4), [], threading.Event()

    def slow():
        computed.append(1)
        return release.wait(30)

    with ThreadPoolExecutor(8) as pool:
        waiting = [pool.submit(cache.get, "slow", slow) for _ in range(8)]
        assert cache.get("quick", lambda: 7) == 7
        release.set()
        assert all(future.result() for future in waiting)
    assert computed == [1]
