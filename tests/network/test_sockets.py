import resource
import stat

import pytest
import zmq
import zmq.auth
from hypothesis import given
from hypothesis import strategies as st

from streamdoa import InputError, Subscriber, names
from streamdoa.network import keys, sockets
from tests.support.messages import ANY_PORT, join, outputs, update
from tests.support.processes import DEADLINE, free_endpoint, refusal, run


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("5556", "tcp://127.0.0.1:5556"),
        (":5556", "tcp://127.0.0.1:5556"),
        ("tcp://:5556", "tcp://127.0.0.1:5556"),
        (" TCP://LocalHost:5556 ", "tcp://127.0.0.1:5556"),
        ("robot:5556", "tcp://robot:5556"),
        ("[::1]:5556", "tcp://[::1]:5556"),
        ("ipc://a/b", "ipc://a/b"),
    ],
)
def test_short_endpoints_mean_tcp_and_loopback(typed, meant):
    assert sockets.complete_endpoint(typed) == meant


@pytest.mark.parametrize(
    "typed", ["", "robot", "tcp://robot", "udp://robot:1", "tcp://robot:70000", "ipc://"]
)
def test_a_bad_endpoint_is_explained(typed):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        sockets.complete_endpoint(typed)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.1"])
def test_addresses_that_others_can_reach_draw_a_warning(host, caplog):
    sockets.warn_if_open(f"tcp://{host}:5556")
    assert "without CURVE" in caplog.text


@pytest.mark.parametrize("endpoint", ["5556", "tcp://127.0.0.2:1", "tcp://[::1]:1", "tcp://lo:1", "ipc://x"])
def test_local_addresses_draw_none(endpoint, caplog):
    sockets.warn_if_open(endpoint)
    assert not caplog.text


def test_bind_warns_of_an_open_address_only_without_curve(pairs, monkeypatch, caplog):
    monkeypatch.setattr(sockets, "is_local", lambda _: False)
    sockets.bind(zmq.PUB, ANY_PORT, keys.Keys(pairs["service"][1], (pairs["friend"][0],))).close()
    assert not caplog.text
    sockets.bind(zmq.PUB, ANY_PORT).close()
    assert "without CURVE" in caplog.text


def test_an_address_in_use_is_refused_and_free_again_after_closing(tmp_path_factory):
    for endpoint in (free_endpoint(), f"ipc://{tmp_path_factory.mktemp('ipc')}/s"):
        with sockets.bind(zmq.PUB, endpoint), pytest.raises(InputError, match="in use"):
            sockets.bind(zmq.PUB, endpoint)
        sockets.bind(zmq.PUB, endpoint).close()


def test_an_ipc_bind_deletes_no_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="a file of that name exists"):
        sockets.bind(zmq.PUB, f"ipc://{tmp_path}/notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.fixture
def pairs(tmp_path):
    """(public, secret) files by name."""
    return {name: keys.create_pair(tmp_path / name / name) for name in ("service", "friend", "stranger")}


def test_only_a_client_with_an_allowed_key_receives_anything(pairs, caplog):
    server, secret = pairs["service"]
    with (
        outputs(publish=ANY_PORT, publish_key=secret, publish_allow=[pairs["friend"][0].parent]) as sender,
        Subscriber(sender.endpoint) as keyless,
        Subscriber(sender.endpoint, key=pairs["stranger"][1], server_key=server) as stranger,
        Subscriber(sender.endpoint, key=pairs["friend"][1], server_key=pairs["stranger"][0]) as misled,
        Subscriber(sender.endpoint, key=pairs["friend"][1], server_key=server) as friend,
    ):
        join(sender, friend)
        seq = 0
        while seq < 10 or "refused a client" not in caplog.text:
            seq += 1
            sender.send_update(update(seq))
            assert friend.receive(DEADLINE) == update(seq)
            assert [other.receive(0.01) for other in (keyless, stranger, misled)] == [None] * 3
    assert caplog.text.count(keys.read_public(pairs["stranger"][0]).decode()) == 1


def test_half_a_curve_setup_is_refused_rather_than_left_open(pairs):
    public, secret = pairs["service"]
    for partial in (keys.Keys(secret), keys.Keys(allow=(public,)), keys.Keys(secret, (public,), public)):
        for attach in (sockets.bind, sockets.connect):
            with pytest.raises(InputError, match="keygen"):
                attach(zmq.PUB, free_endpoint(), partial)


def test_the_wrong_key_file_is_named(pairs, tmp_path):
    public, secret = pairs["service"]
    (tmp_path / "empty").mkdir()
    (tmp_path / "bad.key").write_text(f'public-key = "{"~" * 40}"')
    for wrong, reason in [
        (keys.Keys(public, (public,)), "holds no secret key"),
        (keys.Keys(secret, (tmp_path / "empty",)), "holds no [*].key file"),
        (keys.Keys(secret, (tmp_path / "bad.key",)), "holds no public key"),
        (keys.Keys(secret, (tmp_path / "absent.key",)), "no file"),
    ]:
        with pytest.raises(InputError, match=reason):
            sockets.bind(zmq.PUB, ANY_PORT, wrong)


def test_key_files_are_zeromq_certificates_however_they_are_saved(pairs, tmp_path):
    public, secret = pairs["service"]
    assert zmq.auth.load_certificate(secret) == (keys.read_public(public), keys.read_secret(secret))
    theirs = tmp_path / zmq.auth.create_certificates(tmp_path, "theirs")[1]
    expected = zmq.auth.load_certificate(theirs)
    theirs.write_text(theirs.read_text(), "utf-16", newline="\r\n")
    assert (keys.read_public(theirs), keys.read_secret(theirs)) == expected


def test_keygen_keeps_the_secret_private_and_overwrites_nothing(tmp_path):
    printed = run("keygen", tmp_path / "keys" / "a.b").stdout
    public, secret = tmp_path / "keys" / "a.b.key", tmp_path / "keys" / "a.b.key_secret"
    key = keys.read_secret(secret)
    assert zmq.curve_public(key) == keys.read_public(public)
    assert key.decode() not in printed + public.read_text()
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    assert "exists already" in refusal("keygen", tmp_path / "keys" / "a.b")
    assert keys.read_secret(secret) == key


NAMES = st.text("ab/%2F.\\\n\0: é\udce9", max_size=5) | st.text(min_size=150, max_size=300)


@given(NAMES, NAMES)
def test_no_stream_name_reaches_into_another_or_out_of_its_folder(one, other):
    assert names.topic("tracks", one).startswith(names.topic("tracks", other)) == (one == other)
    assert (names.file_name(one) == names.file_name(other)) == (one == other)
    assert not set(names.file_name(one)) & set('/\\.:\0\n<>"|?*')
    assert len(names.file_name(one).encode()) <= 160


def test_ordinary_names_stay_as_they_are():
    assert names.topic("tracks", "Küche (2)") == "tracks/Küche (2)/".encode()
    assert names.file_name("Küche-2_a") == "Küche-2_a"


def test_keygen_on_a_full_disk_leaves_no_key(tmp_path):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    assert "Cannot write" in refusal("keygen", tmp_path / "service", preexec_fn=fill_disk)
    assert not any(tmp_path.iterdir())
