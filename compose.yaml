# A USB array on this machine, and a subscriber that logs its tracks:  docker compose up --build
x-streamdoa: &streamdoa
  build: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging:
    driver: local # rotates, which the default driver does not

services:
  streamdoa:
    <<: *streamdoa
    environment:
      # Every interface of the container. `ports` keeps that to the host's loopback.
      STREAMDOA_PUBLISH: tcp://0.0.0.0:5556
      STREAMDOA_HTTP: 0.0.0.0:8080
    ports:
      - 127.0.0.1:5556:5556
      - 127.0.0.1:8080:8080
    volumes:
      - ./config/usb-array.toml:/etc/streamdoa/config.toml:ro
      - /dev/snd:/dev/snd
    # `devices` passes the cards present at start. The mount above and this rule (116 is ALSA) add
    # those that are plugged in later, or again.
    devices:
      - /dev/snd:/dev/snd
    device_cgroup_rules: ["c 116:* rw"]
    group_add: ["${AUDIO_GID:-29}"] # the host's audio group: getent group audio

  subscriber:
    <<: *streamdoa
    command: [listen, "tcp://streamdoa:5556"]
    depends_on: [streamdoa]

  # Three arrays that send frames over the network, and positions from them:  docker compose up --build locate
  arrays:
    <<: *streamdoa
    profiles: [room]
    environment:
      STREAMDOA_PUBLISH: tcp://0.0.0.0:5556
    volumes:
      - ./deploy/compose/room.toml:/etc/streamdoa/config.toml:ro

  locate:
    <<: *streamdoa
    profiles: [room]
    command: [locate, "tcp://arrays:5556"]
    depends_on: [arrays]
    environment:
      STREAMDOA_POSES: /etc/streamdoa/poses.csv
      STREAMDOA_PUBLISH: tcp://0.0.0.0:5570
      STREAMDOA_HTTP: 0.0.0.0:8081
    ports:
      - 127.0.0.1:5570:5570
      - 127.0.0.1:8081:8081
    volumes:
      - ./deploy/compose/poses.csv:/etc/streamdoa/poses.csv:ro
