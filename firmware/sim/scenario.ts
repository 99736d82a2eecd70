/** The run behind `wavekey sim`: join, traffic, a rekey, a replay and a module reset. */
import { WavekeyError } from '../../base/errors.ts';
import type { KeyStatus } from '../../crypto/keys/key.ts';
import { Air } from '../../hal/mock/air.ts';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { MockRadio } from '../../hal/mock/mock-radio.ts';
import { seededRandom } from '../../hal/mock/seeded-random.ts';
import { isData, isProtected, receiver } from '../../wire/header.ts';
import { readMac } from '../../wire/mac.ts';
import { formatSsid } from '../../wire/ssid.ts';
import { sum } from '../tally.ts';
import { AccessPoint } from '../wifi/access-point.ts';
import type { WifiInterface } from '../wifi/interface.ts';
import type { DataCipher, NetworkOptions } from '../wifi/options.ts';
import { Station } from '../wifi/station.ts';
import type { InterfaceStatus } from '../wifi/status.ts';
import { Traffic } from './traffic.ts';

const CHANNEL = 6;
const ROUNDS = 10;
const PATIENCE_MS = 120_000;

export interface SimOptions {
  readonly stations: number;
  readonly slots: number;
  readonly network: NetworkOptions & { readonly ssid: string; readonly cipher: DataCipher };
  readonly seed: number;
  /** Sees every frame on the air. */
  readonly onAir?: ((timeMs: number, channel: number, frame: Buffer) => void) | undefined;
}

interface Flow {
  readonly sent: number;
  readonly delivered: number;
}

export interface SimReport extends Flow {
  readonly ssid: string;
  readonly security: string;
  readonly cipher: string;
  readonly stations: number;
  readonly slots: number;
  readonly seed: number;
  readonly joinMs: number;
  readonly unexpected: number;
  readonly keys: { readonly hardware: number; readonly software: number };
  /** The access point first, each with its keys as they were once all had joined. */
  readonly nodes: readonly { readonly address: string; readonly keys: readonly KeyStatus[] }[];
  readonly work: InterfaceStatus['work'];
  readonly traffic: Flow;
  readonly rekey: Flow & { readonly pairwise: number; readonly group: number };
  readonly replay: { readonly injected: number; readonly refused: number };
  readonly reset: Flow & { readonly slotsLost: number; readonly slotsReloaded: number };
}

class Scenario {
  readonly #options: SimOptions;
  readonly #clock = new FakeClock();
  readonly #air: Air;
  readonly #radios: MockRadio[];
  #accessPoint!: AccessPoint;
  #stations: Station[] = [];
  #traffic!: Traffic;

  constructor(options: SimOptions) {
    const { stations, slots, seed, onAir } = options;
    const air = new Air({ clock: this.#clock, seed });
    if (onAir) air.tap((frame, channel) => onAir(this.#clock.now(), channel, frame));
    this.#options = options;
    this.#air = air;
    this.#radios = Array.from({ length: stations + 1 }, (_, i) => {
      const address = readMac(Uint8Array.of(2, 0, 0, 0, (i + 1) >> 8, i + 1), 0);
      return new MockRadio({ air, address, slots, seed: seed + i });
    });
  }

  get #nodes(): WifiInterface[] {
    return [this.#accessPoint, ...this.#stations];
  }

  async run(): Promise<SimReport> {
    const { network, stations, slots, seed } = this.#options;
    const joinMs = await this.#join();
    const nodes = this.#nodes.map((wifi) => ({ address: wifi.address, keys: wifi.status().keys }));
    const placed = (where: string): number =>
      nodes.flatMap(({ keys }) => keys).filter(({ placement }) => placement === where).length;
    const { security, cipher } = this.#stations[0]!.status().peers[0]!;
    const traffic = await this.#exchange();
    const rekey = await this.#rekey();
    const replay = await this.#replay();
    const reset = await this.#reset();
    const { sent, delivered, unexpected } = this.#traffic;
    const total = (name: keyof SimReport['work']): number =>
      sum(this.#nodes.map(({ vap }) => vap.work[name]));
    const work = {
      softwareEncrypt: total('softwareEncrypt'),
      softwareDecrypt: total('softwareDecrypt'),
      hardwareEncrypt: total('hardwareEncrypt'),
      hardwareDecrypt: total('hardwareDecrypt'),
    };
    await this.#clock.run(Promise.all(this.#stations.map((station) => station.stop())));
    await this.#clock.run(this.#accessPoint.stop());
    await this.#clock.run(Promise.all(this.#radios.map((radio) => radio.close())));
    const ssid = formatSsid(Buffer.from(network.ssid));
    const keys = { hardware: placed('hardware'), software: placed('software') };
    const setting = { ssid, security, cipher: cipher!, stations, slots, seed };
    return {
      ...setting,
      sent,
      delivered,
      unexpected,
      keys,
      joinMs,
      work,
      traffic,
      rekey,
      replay,
      reset,
      nodes,
    };
  }

  async #join(): Promise<number> {
    const { network, stations, seed } = this.#options;
    const clock = this.#clock;
    await clock.run(Promise.all(this.#radios.map((radio) => radio.open())));
    const [first, ...others] = this.#radios.map((radio, i) => ({
      radio,
      clock,
      random: seededRandom(`${seed}/${i}`),
    }));
    this.#accessPoint = new AccessPoint({
      ...first!,
      network,
      channel: CHANNEL,
      maxStations: stations,
    });
    this.#stations = others.map(
      (base) => new Station({ ...base, networks: [network], channels: [CHANNEL] }),
    );
    this.#traffic = new Traffic(this.#nodes, seededRandom(seed));
    await clock.run(this.#accessPoint.start());
    const start = clock.now();
    await Promise.all(this.#stations.map((station) => station.start()));
    const joined = (): boolean =>
      this.#stations.every(({ carrier }) => carrier) &&
      this.#accessPoint.status().peers.every(({ authorized }) => authorized);
    await this.#waitFor('every station to join', joined);
    return Math.round(clock.now() - start);
  }

  /** Rounds of traffic: each station up, down and to its neighbour, and a broadcast. */
  async #exchange(goOn: (round: number) => boolean = (round) => round < ROUNDS): Promise<Flow> {
    const traffic = this.#traffic;
    const { sent, delivered } = traffic;
    const stations = this.#stations;
    for (let round = 0; goOn(round); round++) {
      for (const [i, station] of stations.entries()) {
        traffic.send(station, this.#accessPoint);
        traffic.send(this.#accessPoint, station);
        if (stations.length > 1) traffic.send(station, stations[(i + 1) % stations.length]);
        await this.#clock.advance(1);
        await this.#waitFor('the access point to catch up', () => !this.#accessPoint.congested);
      }
      traffic.send(this.#accessPoint);
    }
    await this.#clock.until(() => traffic.settled, 5000);
    return { sent: traffic.sent - sent, delivered: traffic.delivered - delivered };
  }

  async #rekey(): Promise<SimReport['rekey']> {
    const { vap } = this.#accessPoint;
    const inUse = (): KeyStatus[] => vap.listKeys().filter(({ transmits }) => transmits);
    const old = new Set(inUse().map(({ generation }) => generation));
    const fresh = (): KeyStatus[] => inUse().filter(({ generation }) => !old.has(generation));
    const deadline = this.#clock.now() + PATIENCE_MS;
    const flow = await this.#exchange((round) => {
      if (round === 1) this.#accessPoint.rekey();
      return round < ROUNDS || (fresh().length < old.size && this.#clock.now() < deadline);
    });
    const pairwise = fresh().filter(({ peer }) => peer !== undefined).length;
    return { ...flow, pairwise, group: fresh().length - pairwise };
  }

  async #replay(): Promise<SimReport['replay']> {
    const victim = this.#stations[0]!;
    const recorded: Buffer[] = [];
    const untap = this.#air.tap((frame) => {
      if (isData(frame) && isProtected(frame) && receiver(frame) === victim.address) {
        recorded.push(Buffer.from(frame));
      }
    });
    this.#traffic.send(this.#accessPoint, victim);
    await this.#clock.until(() => this.#traffic.settled, 5000);
    untap();
    const before = victim.vap.drops.get('replay');
    for (const frame of recorded) this.#air.inject(frame, CHANNEL);
    await this.#clock.advance(100);
    return { injected: recorded.length, refused: victim.vap.drops.get('replay') - before };
  }

  /** Between two bursts: the frames inside a module that resets are lost with it. */
  async #reset(): Promise<SimReport['reset']> {
    const radio = this.#radios[0]!;
    const filled = (): number => radio.slots.filter(Boolean).length;
    const slotsLost = filled();
    let noticed = false;
    radio.once('reset', () => (noticed = true));
    radio.reset();
    await this.#waitFor(
      'the keys to be reloaded',
      () => noticed && !this.#accessPoint.vap.device.updating,
    );
    return { slotsLost, slotsReloaded: filled(), ...(await this.#exchange()) };
  }

  async #waitFor(what: string, condition: () => boolean): Promise<void> {
    if (await this.#clock.until(condition, PATIENCE_MS)) return;
    throw new WavekeyError('timeout', `the simulation waited in vain for ${what}`);
  }
}

export function simulate(options: SimOptions): Promise<SimReport> {
  return new Scenario(options).run();
}
