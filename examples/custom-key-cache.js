// A driver that runs its own key cache: two slots, which hold the keys that it last sent under.
import { AccessPoint, Station } from 'wavekey';
import { Air, FakeClock, MockRadio } from 'wavekey/testing';

/** @import { CryptoHost, Key } from 'wavekey/crypto' */
/** @import { Radio } from 'wavekey/hal' */

class CachingRadio extends MockRadio {
  /** The framework then takes no slot from a key by itself. */
  managesSlots = true;
  /** @type {CryptoHost | undefined} */
  #host;
  /** @type {WeakMap<Key, number>} */
  #lastUse = new WeakMap();
  #uses = 0;

  /** @param {CryptoHost} host */
  cryptoAttach(host) {
    this.#host = host;
  }

  /** @type {Radio['transmit']} */
  transmit(frame, done) {
    super.transmit(frame, done);
    const host = this.#host;
    const key = host?.keyForFrame(frame.bytes);
    if (!host || !key) return;
    this.#lastUse.set(key, ++this.#uses);
    // A miss costs no frame: software encrypted this one.
    if (!frame.offload) this.#fault(host, key).catch(console.error);
  }

  /**
   * Under the lock no frame meets a key that is half way in or out.
   * @param {CryptoHost} host
   * @param {Key} key
   */
  #fault(host, key) {
    return host.withKeyUpdate(async (update) => {
      if (await host.faultIn(key, update)) return;
      const [oldest] = Array.from({ length: this.info.keySlots }, (_, slot) => host.keyInSlot(slot))
        .filter((held) => held !== undefined)
        .sort((a, b) => (this.#lastUse.get(a) ?? 0) - (this.#lastUse.get(b) ?? 0));
      if (oldest) await host.faultOut(oldest, update);
      await host.faultIn(key, update);
    });
  }
}

const clock = new FakeClock();
const air = new Air({ clock });
const network = { ssid: 'lab', passphrase: 'correct horse' };
const radio = new CachingRadio({ air, slots: 2 });
await clock.run(radio.open());
const ap = new AccessPoint({ radio, clock, network, channel: 1 });
await clock.run(ap.start());

/** @type {Record<string, string>} */
const addresses = {};
let [sent, arrived] = [0, 0];
for (const name of ['a', 'b', 'c']) {
  const radio = new MockRadio({ air });
  await clock.run(radio.open());
  const station = new Station({ radio, clock, networks: [network], channels: [1] });
  station.on('frame', () => arrived++);
  await clock.run(station.connect());
  await clock.advance(100);
  addresses[name] = station.address;
}

for (const names of [['a', 'b'], ['c'], ['b', 'a']]) {
  for (const name of names) {
    ap.send(Buffer.from(`${addresses[name]}${ap.address}88b56869`.replaceAll(':', ''), 'hex'));
    sent++;
    await clock.advance(100);
  }
  const cached = Object.keys(addresses).filter((name) =>
    ap
      .status()
      .keys.some(({ peer, placement }) => peer === addresses[name] && placement === 'hardware'),
  );
  console.log(`sent to ${names.join(', ')}: slots hold ${cached.join(', ')}`);
}
console.log(`${arrived} of ${sent} frames arrived`);
