// A radio driver of your own. This one is a cable between two radios, with no key slots, so every
// key falls back to software.
import { EventEmitter, once } from 'node:events';
import { AccessPoint, Station } from 'wavekey';

/** @import { Radio, RadioEvents, RadioInfo } from 'wavekey/hal' */

/**
 * @extends {EventEmitter<RadioEvents>}
 * @implements {Radio}
 */
class CableRadio extends EventEmitter {
  cryptoCapabilities = {};
  /** A cable is never busy. A real driver counts this down, and emits `room`. */
  transmitRoom = 1;
  /** @type {CableRadio | undefined} */
  farEnd;
  #sent = 0;

  /** @param {string} address */
  constructor(address) {
    super();
    /** @type {RadioInfo} */
    this.info = {
      address,
      firmware: 'cable 1',
      keySlots: 0,
      maxFrameLength: 2346,
      qos: true,
      roles: ['station', 'access-point'],
      channels: [1],
    };
  }

  /** @type {Radio['transmit']} */
  transmit({ bytes }, done) {
    // No event or callback may fire from inside this call.
    setImmediate(() => {
      this.#sent++;
      this.farEnd?.emit('frame', { bytes: Buffer.from(bytes), channel: 1 });
      done('sent');
    });
  }

  /** @type {Radio['flush']} */
  flush = () => new Promise((resolve) => setImmediate(resolve));
  counters = () => ({ sent: this.#sent });
  async open() {}
  async close() {}
  async configure() {}
  keyAlloc = () => undefined;
  async keySet() {}
  async keyDelete() {}
}

const [left, right] = [new CableRadio('02:00:00:00:00:01'), new CableRadio('02:00:00:00:00:02')];
[left.farEnd, right.farEnd] = [right, left];

const network = /** @type {const} */ ({
  ssid: 'cable',
  passphrase: 'correct horse',
  security: 'wpa3',
});
const ap = new AccessPoint({ radio: left, network, channel: 1 });
const station = new Station({ radio: right, networks: [network] });
await ap.start();
await station.connect();

station.send(Buffer.from(`${ap.address}${station.address}88b56869`.replaceAll(':', ''), 'hex'));
const [frame] = await once(ap, 'frame');
const { cipher, placement } = station.status().keys.filter((key) => key.peer)[0];
console.log(`received "${frame.subarray(14)}" under ${cipher} in ${placement}`);
await station.stop();
await ap.stop();
