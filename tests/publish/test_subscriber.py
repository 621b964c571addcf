import subprocess
import sys
from itertools import islice

import msgpack
import pytest
import zmq

from streamdoa import InputError, Subscriber
from streamdoa.network import sockets
from streamdoa.publish.messages import update_to_map
from streamdoa.publish.publisher import LIVE_QUEUE
from tests.support.messages import ANY_PORT, STATUS, join, outputs, sound, track, update
from tests.support.processes import DEADLINE, PlainSubscriber, free_endpoint, wait_for


@pytest.fixture
def sender():
    with outputs(publish=ANY_PORT, publish_audio=True) as opened:
        yield opened


def subscribe(sender, first="hall", **options):
    subscriber = Subscriber(sender.endpoint, timeout=DEADLINE, **options)
    join(sender, subscriber, first)
    return subscriber


def test_a_plain_subscriber_sees_a_topic_and_a_map(sender):
    with PlainSubscriber(sender.endpoint) as plain:
        received = wait_for(lambda: sender.send_update(update()) or plain.receive(0.05))
    assert received == ("tracks/hall/", update_to_map(update()))


def test_iteration_gives_updates_and_keeps_the_latest_status(sender):
    with subscribe(sender) as subscriber:
        sender.send_status(STATUS)
        sender.send_update(update(1))
        assert next(iter(subscriber)) == update(1)
        assert subscriber.statuses == {"hall": STATUS}
        sender.send_status(STATUS)
        sender.send_update(update(2))
        assert list(islice(subscriber.messages(), 2)) == [STATUS, update(2)]


def test_a_stream_filter_matches_whole_names_only(sender):
    with subscribe(sender, stream="hall") as subscriber:
        for name in ("hall2", "hall/x", "hal", "hall"):
            sender.send_update(update(1, stream=name))
        assert next(iter(subscriber)).stream == "hall"


def test_iteration_ends_after_the_timeout():
    with Subscriber(free_endpoint(), timeout=0.05) as subscriber:
        assert list(subscriber) == []


def test_loss_is_counted_for_each_stream_and_a_restart_is_not_loss(sender):
    with subscribe(sender) as subscriber:
        for stream, seq in [("hall", 1), ("yard", 40), ("hall", 5), ("yard", 41), ("hall", 0), ("hall", 1)]:
            sender.send_update(update(seq, stream=stream))
        assert len(list(islice(subscriber, 6))) == 6
        assert subscriber.lost == 3


def test_audio_comes_with_its_update_to_those_who_ask(sender):
    with subscribe(sender, audio=True) as listener, subscribe(sender) as watcher:
        join(sender, listener)
        sounds = (sound([0.25, -0.5], 1, 64), sound([1.0], 2, 64))
        sender.send_update(update(1, [track(1), track(2)], audio=sounds))
        heard = next(iter(listener))
        assert heard.audio == sounds
        assert [audio.samples.tolist() for audio in heard.audio] == [[0.25, -0.5], [1.0]]
        assert next(item for item in watcher if item.seq == 1).audio == ()


def test_unreadable_messages_are_counted_and_the_next_one_is_read(caplog):
    with sockets.bind(zmq.XPUB, ANY_PORT) as link, Subscriber(link.endpoint) as subscriber:
        wait_for(lambda: link.socket.poll(50) and link.socket.recv() == b"\x01tracks/")
        for parts in ([], [b"\xc1"], [b""], [msgpack.packb([1])], [msgpack.packb({"v": 1})], [b"a", b"b"]):
            link.socket.send_multipart([b"tracks/hall/", *parts])
        link.socket.send_multipart([b"tracks/hall/", msgpack.packb(update_to_map(update()))])
        assert subscriber.receive(DEADLINE) == update()
        assert subscriber.rejected == 6
    assert "cannot be read" in caplog.text


def test_it_follows_the_service_through_a_restart():
    endpoint = free_endpoint()
    with Subscriber(endpoint) as subscriber:
        for seq in (7, 3):
            with outputs(publish=endpoint) as sender:
                join(sender, subscriber)
                sender.send_update(update(seq))
                assert subscriber.receive(DEADLINE) == update(seq)


def test_a_stalled_subscriber_holds_nothing_up_and_sees_its_loss(sender):
    sent = 8 * LIVE_QUEUE
    bulky = [track(number) for number in range(1, 17)]
    with subscribe(sender) as stalled:
        for seq in range(1, sent):
            sender.send_update(update(seq, bulky))
        received = 0
        while (message := stalled.receive(0.2)) is None or message.seq < sent:
            if message is None:
                sender.send_update(update(sent))
            else:
                received += 1
        assert stalled.lost > 0
        assert received + stalled.lost == sent - 1


def test_a_file_run_drops_nothing_for_a_subscriber_that_reads_late():
    sent = 8 * LIVE_QUEUE
    with outputs(live=False, publish=ANY_PORT) as sender, subscribe(sender) as late:
        for seq in range(1, sent + 1):
            sender.send_update(update(seq))
        assert [item.seq for item in islice(late, sent)] == list(range(1, sent + 1))


def test_a_wildcard_is_no_address_to_connect_to():
    with pytest.raises(InputError, match="Name the host"):
        Subscriber("tcp://*:5556")


def test_it_loads_no_heavy_library_and_needs_no_closing():
    script = (
        f"import sys, streamdoa; kept = streamdoa.Subscriber({free_endpoint()!r}, timeout=0); list(kept);"
        "print(sorted({'numba', 'sounddevice', 'numpy', 'scipy', 'pydantic'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=DEADLINE)
    assert (result.stdout, result.stderr) == ("[]\n", "")
