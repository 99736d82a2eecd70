import { EventEmitter } from 'node:events';
import { parseConfig } from '../../../firmware/config/load.ts';
import { Daemon } from '../../../firmware/daemon/daemon.ts';
import { Air } from '../../../hal/mock/air.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { MockRadio } from '../../../hal/mock/mock-radio.ts';
import { macBytes } from '../../../wire/mac.ts';

export const PASSPHRASE = 'correct horse battery';
const NETWORK = `[[network]]\nssid = "Café"\npassphrase = "${PASSPHRASE}"\n`;
export const STATION = `channels = [1, 6]\n${NETWORK}`;
export const ACCESS_POINT = `role = "access-point"\ninterface = "ap0"\n${NETWORK}`;

/** The host's side of a TAP: what it sends waits while the daemon has paused. */
class FakeTap extends EventEmitter {
  carrier = false;
  paused = false;
  accepts = true;
  waiting = [];
  received = [];

  configure(address, mtu) {
    Object.assign(this, { address, mtu });
  }
  setCarrier(up) {
    this.carrier = up;
  }
  write(ethernet) {
    if (this.accepts) this.received.push(ethernet);
    return this.accepts;
  }
  pause() {
    this.paused = true;
  }
  resume() {
    this.paused = false;
    queueMicrotask(() => this.#pump());
  }
  send(to, payload) {
    const frame = Buffer.concat([macBytes(to), macBytes(this.address), Buffer.of(8, 0), payload]);
    this.waiting.push(frame);
    this.#pump();
    return frame;
  }
  #pump() {
    while (!this.paused && this.waiting.length > 0) this.emit('frame', this.waiting.shift());
  }
}

/** A running daemon on a mock radio. */
export function startDaemon(
  air,
  text,
  { radio = new MockRadio({ air }), openRadio, statePath } = {},
) {
  const tap = new FakeTap();
  const file = { text, worldReadable: false };
  const daemon = new Daemon({
    config: parseConfig('test.toml', file),
    rereadConfig: () => parseConfig('test.toml', file),
    statePath,
    openRadio: openRadio ?? (() => radio.open().then(() => radio)),
    tap,
    clock: air.clock,
  });
  const events = [];
  daemon.on('event', (event) => events.push(event));
  const ended = daemon.run();
  ended.catch(() => {});
  const stop = () => {
    daemon.stop();
    return ended;
  };
  const reload = (changed) => {
    file.text = changed;
    return daemon.handle({ command: 'reload' });
  };
  return { daemon, tap, radio, events, ended, stop, file, reload };
}

export function newAir() {
  const clock = new FakeClock();
  return { clock, air: new Air({ clock }) };
}

/** Two daemons with a link between them. */
export async function joined(t, radioOptions = {}, texts = [ACCESS_POINT, STATION]) {
  const { clock, air } = newAir();
  const ap = startDaemon(air, texts[0]);
  const station = startDaemon(air, texts[1], { radio: new MockRadio({ air, ...radioOptions }) });
  t.true(await clock.until(() => station.tap.carrier, 10_000));
  await clock.advance(100);
  const passes = async () => {
    const there = station.tap.send(ap.tap.address, Buffer.alloc(station.tap.mtu, 1));
    const back = ap.tap.send(station.tap.address, Buffer.alloc(100, 2));
    await clock.advance(200);
    t.deepEqual([ap.tap.received.pop(), station.tap.received.pop()], [there, back]);
  };
  return { clock, air, ap, station, passes };
}
