from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.support import signals
from tests.support.processes import PlainSubscriber, free_address, free_endpoint, start
from tests.support.producer import RING, Producer, ring_file


@pytest.fixture(scope="session")
def talker_at_40():
    return signals.scene(RING, [40])


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def live(stack, tmp_path):
    """Starts a service on a ZeroMQ input, with a producer and a subscriber connected to it."""

    def launch(*flags, wait=True, **options):
        producer, endpoint, http = stack.enter_context(Producer()), free_endpoint(), free_address()
        array = ring_file(tmp_path)
        arguments = [producer.endpoint, "--array", array, "--publish", endpoint, "--http", http, *flags]
        service = stack.enter_context(start("run", *arguments, **options))
        subscriber = stack.enter_context(PlainSubscriber(endpoint, process=service))
        if wait:
            subscriber.status()
            service.wait_for(producer.has_reader, "the input to open")
        return SimpleNamespace(service=service, producer=producer, subscriber=subscriber, http=http)

    return launch
