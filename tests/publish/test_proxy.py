import threading
from contextlib import contextmanager

import pytest

from streamdoa import InputError, Subscriber
from streamdoa.network.keys import create_pair
from streamdoa.publish.proxy import Proxy
from tests.support.messages import ANY_PORT, join, outputs, update
from tests.support.processes import DEADLINE, free_endpoint, refusal, start, wait_for


@contextmanager
def running(proxy):
    thread = threading.Thread(target=proxy.run, daemon=True)
    thread.start()
    try:
        yield proxy
    finally:
        proxy.stop()
        thread.join()
        proxy.close()


def test_one_address_serves_several_services_and_each_message_comes_once():
    with outputs(publish=ANY_PORT) as hall, outputs(publish=ANY_PORT) as yard:
        proxy = Proxy(ANY_PORT, services=[hall.endpoint, yard.endpoint, hall.endpoint])
        with running(proxy), Subscriber(proxy.endpoint) as subscriber:
            join(hall, subscriber, "hall")
            join(yard, subscriber, "yard")
            for seq in (1, 2):
                for name, service in (("hall", hall), ("yard", yard)):
                    service.send_update(update(seq, stream=name))
                    assert subscriber.receive(DEADLINE) == update(seq, stream=name)


def test_the_command_admits_only_allowed_services_and_subscribers_and_stops_on_sigterm(tmp_path):
    hub, member, stranger = (create_pair(tmp_path / name) for name in ("hub", "member", "stranger"))
    collect, publish = free_endpoint(), free_endpoint()
    flags = ["--key", hub[1], "--collect-allow", member[0], "--publish-allow", member[0]]
    dialling = {"publish": collect, "publish_connect": True, "publish_server_key": hub[0]}
    with (
        outputs(**dialling, publish_key=member[1]) as service,
        outputs(**dialling, publish_key=stranger[1]) as unknown_service,
        Subscriber(publish, key=member[1], server_key=hub[0]) as subscriber,
        Subscriber(publish, key=stranger[1], server_key=hub[0]) as unknown_subscriber,
    ):
        for _ in range(2):  # nobody has to restart when the proxy does
            with start("proxy", "--collect", collect, "--publish", publish, *flags) as proxy:
                join(service, subscriber)
                for seq in range(1, 10):
                    unknown_service.send_update(update(seq, stream="unknown"))
                    service.send_update(update(seq))
                    assert subscriber.receive(DEADLINE) == update(seq)
                    assert unknown_subscriber.receive(0.01) is None
                assert proxy.stop() == 0
                assert "stalled" not in proxy.stderr


def test_a_proxy_needs_one_way_to_reach_services_and_never_dials_itself():
    endpoint = free_endpoint()
    for arguments, reason in [
        ({}, "either"),
        ({"services": [endpoint], "collect": ANY_PORT}, "either"),
        ({"services": [endpoint]}, "dial itself"),
        ({"collect": endpoint}, "in use"),
    ]:
        with pytest.raises(InputError, match=reason):
            Proxy(endpoint, **arguments)


def test_a_key_that_would_guard_nothing_is_refused():
    assert "--publish-allow" in refusal("proxy", free_endpoint(), "--key", "hub.key_secret")


@pytest.mark.parametrize("lead", [0, 500])
def test_two_services_of_one_name_are_named_and_not_counted_as_loss(lead, caplog):
    with outputs(publish=ANY_PORT) as first, outputs(publish=ANY_PORT) as second:
        proxy = Proxy(ANY_PORT, services=[first.endpoint, second.endpoint])
        with running(proxy), Subscriber(proxy.endpoint) as subscriber:
            join(first, subscriber, "one")
            join(second, subscriber, "other")
            for seq in range(10):
                for service, start_seq in ((first, 0), (second, lead)):
                    service.send_update(update(start_seq + seq))
                    assert subscriber.receive(DEADLINE).stream == "hall"
            # Once by the subscriber, and once by the proxy.
            wait_for(lambda: caplog.text.count("Several services publish a stream named 'hall'") == 2)
            assert subscriber.lost == 0
