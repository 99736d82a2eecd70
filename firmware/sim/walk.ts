/** The run behind `wavekey sim --walk`: a station uploads while it passes two access points. */
import { Air } from '../../hal/mock/air.ts';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { MockRadio } from '../../hal/mock/mock-radio.ts';
import { seededRandom } from '../../hal/mock/seeded-random.ts';
import type { MacAddress } from '../../wire/mac.ts';
import { formatSsid } from '../../wire/ssid.ts';
import { AccessPoint } from '../wifi/access-point.ts';
import { Station } from '../wifi/station.ts';
import { levelAt } from './path-loss.ts';
import type { SimOptions } from './scenario.ts';
import { Upload } from './upload.ts';

const PATH_METRES = 40;
const METRES_PER_SECOND = 2;
const SITES = [
  { name: 'A', metres: 4, channel: 1 },
  { name: 'B', metres: 36, channel: 11 },
] as const;
/** How far the access points stand from the path. */
const ASIDE_METRES = 2;
const FADING_DB = 1;
const SAMPLE_MS = 100;

export interface WalkOptions extends Omit<SimOptions, 'stations'> {
  readonly onProgress?: ((metres: number, ofMetres: number) => void) | undefined;
}

/** The state at the end of one interval. */
export interface WalkSample {
  readonly timeMs: number;
  readonly metres: number;
  /** The name of the access point in use. Undefined without a link. */
  readonly accessPoint: string | undefined;
  /** Of each access point, in their order. */
  readonly signalDbm: readonly number[];
  readonly rateMbits: number | undefined;
  readonly goodputMbits: number;
}

export interface Roam {
  readonly timeMs: number;
  readonly metres: number;
  readonly from: string;
  readonly to: string;
  /** From the last packet that one access point got to the first that the other did. */
  readonly gapMs: number;
}

export interface WalkReport {
  readonly ssid: string;
  readonly security: string;
  readonly cipher: string;
  readonly seed: number;
  readonly metres: number;
  readonly durationMs: number;
  readonly accessPoints: readonly {
    readonly name: string;
    readonly address: MacAddress;
    readonly channel: number;
    readonly metres: number;
  }[];
  readonly sent: number;
  readonly delivered: number;
  /** Packets that arrived twice or out of order. */
  readonly unexpected: number;
  readonly goodputMbits: number;
  /** How often the station was left without a link. */
  readonly linksLost: number;
  readonly roams: readonly Roam[];
  readonly samples: readonly WalkSample[];
}

const tenths = (value: number): number => Math.round(value * 10) / 10;
const metresAfter = (timeMs: number): number => (timeMs * METRES_PER_SECOND) / 1000;
const levelOf = (site: (typeof SITES)[number], timeMs: number): number =>
  levelAt(Math.hypot(metresAfter(timeMs) - site.metres, ASIDE_METRES));

export async function walk(options: WalkOptions): Promise<WalkReport> {
  const { network, slots, seed, onAir, onProgress } = options;
  const clock = new FakeClock();
  const air = new Air({ clock, timed: true, fadingDb: FADING_DB, seed });
  if (onAir) air.tap((frame, channel) => onAir(clock.now(), channel, frame));
  const radios = [...SITES, 'station'].map((_, i) => new MockRadio({ air, slots, seed: seed + i }));
  await clock.run(Promise.all(radios.map((radio) => radio.open())));
  const nodes = radios.map((radio, i) => ({ radio, clock, random: seededRandom(`${seed}/${i}`) }));
  const accessPoints = SITES.map(
    ({ channel }, i) => new AccessPoint({ ...nodes[i]!, network, channel }),
  );
  const station = new Station({ ...nodes.at(-1)!, networks: [network], channels: [1, 6, 11] });

  let startedAt = Infinity;
  const elapsed = (): number => Math.max(0, clock.now() - startedAt);
  SITES.forEach((site, i) =>
    air.setSignal(accessPoints[i]!, station, () => levelOf(site, elapsed())),
  );
  await clock.run(Promise.all(accessPoints.map((accessPoint) => accessPoint.start())));
  await clock.run(station.connect());
  await clock.advance(SAMPLE_MS);
  const { security, cipher } = station.status().peers[0]!;

  const roams: Roam[] = [];
  const upload = new Upload(station, accessPoints, clock, (from, to, gapMs) => {
    const when = { timeMs: Math.round(elapsed()), metres: tenths(metresAfter(elapsed())) };
    roams.push({ ...when, from: SITES[from]!.name, to: SITES[to]!.name, gapMs: tenths(gapMs) });
  });
  let linksLost = 0;
  station.on('carrier', (up) => (linksLost += Number(!up)));
  startedAt = clock.now();
  upload.start();
  const samples: WalkSample[] = [];
  const durationMs = (1000 * PATH_METRES) / METRES_PER_SECOND;
  for (let timeMs = SAMPLE_MS; timeMs <= durationMs; timeMs += SAMPLE_MS) {
    const before = upload.deliveredBits;
    await clock.advance(SAMPLE_MS);
    const peer = station.status().peers[0];
    samples.push({
      timeMs,
      metres: tenths(metresAfter(timeMs)),
      accessPoint: SITES[accessPoints.findIndex(({ address }) => address === peer?.address)]?.name,
      signalDbm: SITES.map((site) => tenths(levelOf(site, timeMs))),
      rateMbits: peer?.txRateMbits,
      goodputMbits: tenths((upload.deliveredBits - before) / (1000 * SAMPLE_MS)),
    });
    onProgress?.(metresAfter(timeMs), PATH_METRES);
  }
  const goodputMbits = tenths(upload.deliveredBits / (1000 * durationMs));
  await upload.finish();

  const report = {
    ssid: formatSsid(Buffer.from(network.ssid)),
    security,
    cipher: cipher!,
    seed,
    metres: PATH_METRES,
    durationMs,
    accessPoints: SITES.map((site, i) => ({ ...site, address: accessPoints[i]!.address })),
    ...upload.counts,
    goodputMbits,
    linksLost,
    roams,
    samples,
  };
  for (const wifi of [station, ...accessPoints]) await clock.run(wifi.stop());
  await clock.run(Promise.all(radios.map((radio) => radio.close())));
  return report;
}
