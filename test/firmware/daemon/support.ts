import { EventEmitter } from 'node:events';
import { parseConfig } from '../../../firmware/config/load.ts';
import { Daemon } from '../../../firmware/daemon/daemon.ts';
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
export function startDaemon(air, text, { radio = new MockRadio({ air }), openRadio } = {}) {
  const tap = new FakeTap();
  const daemon = new Daemon({
    config: parseConfig('test.toml', { text, worldReadable: false }),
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
  return { daemon, tap, radio, events, ended, stop };
}
