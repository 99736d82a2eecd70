/** An access point and stations on mock radios and a fake clock. */
import { AccessPoint } from '../../firmware/wifi/access-point.ts';
import { Station } from '../../firmware/wifi/station.ts';
import { Air } from '../../hal/mock/air.ts';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { MockRadio } from '../../hal/mock/mock-radio.ts';
import { seededRandom } from '../../hal/mock/seeded-random.ts';
import { macBytes, readMac } from '../../wire/mac.ts';

export const CHANNEL = 6;
export const HOME = { ssid: 'home', passphrase: 'correct horse' };

export function ethernet(from, to, payload = 'hello', type = 0x0800) {
  const typeBytes = Buffer.from([type >> 8, type & 255]);
  return Buffer.concat([macBytes(to), macBytes(from), typeBytes, Buffer.from(payload)]);
}

export class TestAir {
  clock = new FakeClock();
  air = new Air({ clock: this.clock });
  /** Every frame that has been on the air. */
  heard = [];
  #radios = 0;

  constructor() {
    this.air.tap((bytes) => this.heard.push(Buffer.from(bytes)));
  }

  /** Started. `.radio`, `.received` and `.notices` are added for the test. */
  async accessPoint(network = HOME, options = {}) {
    const wifi = await this.#node(AccessPoint, { network, channel: CHANNEL, ...options });
    await this.clock.run(wifi.start());
    return wifi;
  }

  /** Not started. */
  idleStation(networks = [HOME], options = {}) {
    return this.#node(Station, { networks, channels: [CHANNEL], ...options });
  }

  /** Joined. */
  async station(network = HOME, options = {}) {
    const wifi = await this.idleStation([network], options);
    await this.clock.run(wifi.connect());
    await this.clock.advance(50);
    return wifi;
  }

  /** Sends one frame, and gives it time to arrive. */
  async send(from, to, payload?) {
    const frame = ethernet(from.address, to.address ?? to, payload);
    from.send(frame);
    await this.clock.advance(50);
    return frame;
  }

  async inject(...frames) {
    for (const frame of frames) this.air.inject(frame, CHANNEL);
    await this.clock.advance(50);
  }

  async #node(Role, { mock, ...options }) {
    const number = ++this.#radios;
    const address = readMac(Uint8Array.of(2, 0, 0, 0, number >> 8, number), 0);
    const radio = new MockRadio({ air: this.air, address, ...mock });
    await this.clock.run(radio.open());
    const wifi = new Role({ radio, clock: this.clock, random: seededRandom(number), ...options });
    const extras = { radio, received: [], notices: [] };
    wifi.on('frame', (frame) => extras.received.push(frame));
    wifi.on('notice', (notice) => extras.notices.push(notice));
    return Object.assign(wifi, extras);
  }
}

/** An access point with one station joined. */
export async function joinedPair(network = HOME, options = {}) {
  const world = new TestAir();
  const ap = await world.accessPoint(network, { ...options.both, ...options.ap });
  const sta = await world.station(network, { ...options.both, ...options.sta });
  return { world, clock: world.clock, ap, sta };
}
