// Goodput over SPI at 30 MHz, with air time and the module's processor. All of it is modelled.
import { Station } from '../../firmware/wifi/station.ts';
import { LinkRadio } from '../../hal/link/link-radio.ts';
import { seededRandom } from '../../hal/mock/seeded-random.ts';
import { spiWiring } from '../hal/contract/benches.ts';
import { CHANNEL, ethernet } from '../support/network.ts';
import { IP_LENGTH, timedWorld } from '../support/timed-air.ts';
import { countInstructions, instructionsPerFrame } from './module/count.ts';
import { row } from './rows.js';
import { TimedSpiModule } from './timed-module.ts';
import { NETWORK } from './traffic.js';

const SPI_HZ = 30_000_000;
/** 160 MHz, at one instruction a cycle. */
const INSTRUCTIONS_PER_MS = 160_000;
/** 14.4 MB/s, the lower of the floors that ESP-IDF's tests have set for the C3's AES-CBC. */
const AES_BYTES_PER_MS = 14_400;
/** Assumed: the lock, the key and the DMA descriptors of one call. */
const AES_CALL_MS = 0.01;
/** An emulated C3 took 0.11 ms at 125 MIPS from one plain frame to the next, the driver included. */
const DRIVER_INSTRUCTIONS = 14_000;
/** As TCP does, the sender keeps a window of packets in flight. */
const IN_FLIGHT = 24;
const [WARM_UP, PACKETS] = [500, 4000];

function processorTime(figures, cipher, extraInstructions) {
  return (direction, length) => {
    const instructions = instructionsPerFrame(figures, direction, cipher, length);
    const aesBytes = (16 * (figures.aesBlocks[cipher] ?? 0) * length) / figures.length.long;
    const aesMs = aesBytes / AES_BYTES_PER_MS + (figures.aesCalls[cipher] ?? 0) * AES_CALL_MS;
    return (instructions + extraInstructions) / INSTRUCTIONS_PER_MS + aesMs;
  };
}

async function goodput(direction, offload, costMs) {
  const world = timedWorld();
  const { air, clock } = world;
  const ap = await world.accessPoint(NETWORK);
  const module = new TimedSpiModule({ air, maxFrameLength: 1600 }, costMs);
  const { transport } = spiWiring(module, clock, { transport: { speedHz: SPI_HZ } });
  const radio = new LinkRadio(transport, { clock });
  await clock.run(radio.open());
  const random = seededRandom('goodput');
  const station = new Station({
    radio,
    clock,
    random,
    networks: [NETWORK],
    channels: [CHANNEL],
    offload,
  });
  await clock.run(station.connect());
  await clock.advance(100);

  const [from, to] = direction === 'sending' ? [station, ap] : [ap, station];
  const frame = ethernet(from.address, to.address, random(IP_LENGTH));
  let received = 0;
  to.on('frame', () => {
    received++;
    from.send(frame);
  });
  for (let i = 0; i < IN_FLIGHT; i++) from.send(frame);
  const timeOf = async (count) => {
    if (!(await clock.until(() => received >= count, 60_000))) throw new Error('the flow stopped');
    return { at: clock.now(), received };
  };
  const [start, end] = [await timeOf(WARM_UP), await timeOf(WARM_UP + PACKETS)];
  return (8 * IP_LENGTH * (end.received - start.received)) / (1000 * (end.at - start.at));
}

export async function measure() {
  const figures = await countInstructions();
  const cases = [
    ['CCMP in a slot', 'require', processorTime(figures, 'ccmp', 0), ['>=', 20]],
    [
      "CCMP in a slot, with the Wi-Fi driver's time",
      'require',
      processorTime(figures, 'ccmp', DRIVER_INSTRUCTIONS),
      [],
    ],
    ['CCMP on the Pi', 'off', processorTime(figures, 'plain', 0), []],
  ];
  const rows = [];
  for (const [name, offload, costMs, target] of cases) {
    for (const direction of ['sending', 'receiving']) {
      const mbits = await goodput(direction, offload, costMs);
      rows.push(row(`Modelled, SPI at 30 MHz, ${direction}: ${name}`, mbits, 'Mbit/s', ...target));
    }
  }
  return rows;
}
