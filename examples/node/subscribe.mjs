// Print each track. Usage: npm install && node subscribe.mjs [ENDPOINT]
import { decode } from "@msgpack/msgpack";
import { Subscriber } from "zeromq";

const socket = new Subscriber();
socket.connect(process.argv[2] ?? "tcp://127.0.0.1:5556");
socket.subscribe("tracks/");
for await (const [, body] of socket) {
  const update = decode(body);
  for (const track of update.tracks) {
    console.log(update.stream, track.id, track.azimuth_deg.toFixed(1));
  }
}
