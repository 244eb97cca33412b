// A price in proportion to the frequency error, as a mosaik simulator with no library. See javascript.yaml.
// Each message is a 4-byte big-endian length, then the JSON of [kind, id, content].
const net = require("node:net");

const [REQUEST, SUCCESS, FAILURE] = [0, 1, 2];
let gain, price;

const methods = {
  init: () => ({
    api_version: "3.0",
    type: "time-based",
    models: { Droop: { public: true, params: ["gain"], attrs: ["frequency_hz", "price_dkk_per_kwh"] } },
  }),
  create([count, model], params) {
    gain = params.gain ?? 2.0;
    return [{ eid: "droop", type: model }];
  },
  setup_done: () => null,
  step([time, inputs]) {
    const [frequency] = Object.values(inputs.droop.frequency_hz); // one value for each sender
    price = gain * (50.0 - frequency);
    return time + 1; // the next step, in units of time_resolution
  },
  get_data: () => ({ droop: { price_dkk_per_kwh: price } }),
};

const [host, port] = process.argv[2].split(":");
const socket = net.connect({ host, port, noDelay: true });

function send(message) {
  const body = Buffer.from(JSON.stringify(message));
  const header = Buffer.alloc(4);
  header.writeUInt32BE(body.length);
  socket.write(Buffer.concat([header, body]));
}

let pending = Buffer.alloc(0);
socket.on("data", (piece) => {
  pending = Buffer.concat([pending, piece]);
  while (pending.length >= 4 && pending.length >= 4 + pending.readUInt32BE()) {
    const end = 4 + pending.readUInt32BE();
    const [kind, id, [method, args, kwargs]] = JSON.parse(pending.subarray(4, end));
    pending = pending.subarray(end);
    if (kind !== REQUEST || method === "stop") return socket.end();
    try {
      send([SUCCESS, id, methods[method](args, kwargs)]);
    } catch (error) {
      send([FAILURE, id, [error.name, error.message, error.stack]]);
    }
  }
});
