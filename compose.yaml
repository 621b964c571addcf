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
