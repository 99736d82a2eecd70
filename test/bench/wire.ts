// How much of a throttled link carries IP. Time is simulated, so this measures the protocol alone.
import { Station } from '../../firmware/wifi/station.ts';
import { LinkRadio } from '../../hal/link/link-radio.ts';
import { MockRadio } from '../../hal/mock/mock-radio.ts';
import { MockSpiModule } from '../../hal/mock/spi-module.ts';
import { spiWiring } from '../hal/contract/benches.ts';
import { CHANNEL, TestAir } from '../support/network.ts';
import { row } from './rows.js';
import { IP_LENGTH, NETWORK, packet } from './traffic.js';

const FRAMES = 2000;
/** As TCP does, the sender keeps a window of packets in flight. */
const IN_FLIGHT = 16;
const LINKS = [
  {
    name: 'serial at 921,600 baud',
    bytesPerSecond: 92_160,
    target: 93,
    radio: ({ air }) => new MockRadio({ air, bytesPerSecond: 92_160 }),
  },
  {
    name: 'SPI at 10 MHz',
    bytesPerSecond: 1_250_000,
    target: 85,
    radio: ({ air, clock }) =>
      new LinkRadio(spiWiring(new MockSpiModule({ air }), clock).transport, { clock }),
  },
];

async function share(link, direction) {
  const world = new TestAir();
  const { clock } = world;
  const ap = await world.accessPoint(NETWORK);
  const radio = link.radio(world);
  await clock.run(radio.open());
  // Software crypto is the worse case: the MIC crosses the link too.
  const station = new Station({
    radio,
    clock,
    networks: [NETWORK],
    channels: [CHANNEL],
    offload: 'off',
  });
  await clock.run(station.connect());
  await clock.advance(100);

  const [from, to] = direction === 'sending' ? [station, ap] : [ap, station];
  const frame = packet(from, to);
  let received = 0;
  to.on('frame', () => ++received + IN_FLIGHT <= FRAMES && from.send(frame));
  const start = clock.now();
  for (let i = 0; i < IN_FLIGHT; i++) from.send(frame);
  if (!(await clock.until(() => received === FRAMES, 120_000))) throw new Error('frames were lost');
  const percent =
    (100 * FRAMES * IP_LENGTH) / ((link.bytesPerSecond * (clock.now() - start)) / 1000);
  return row(`IP bytes on ${link.name}, ${direction}`, percent, '%', '>=', link.target);
}

export async function measure() {
  const rows = [];
  for (const link of LINKS) {
    rows.push(row(`Byte rate of ${link.name}`, link.bytesPerSecond / 1000, 'kB/s'));
    for (const direction of ['sending', 'receiving']) rows.push(await share(link, direction));
  }
  return rows;
}
