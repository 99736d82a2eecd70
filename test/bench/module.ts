// The module's core on RV32, in counted instructions without AES. The counts are the same each run.
import { countInstructions } from './module/count.ts';
import { row } from './rows.js';

const LINKS = { spi: 'SPI at 30 MHz', uart: '921,600 baud' };

function overloadRows(link, cipher, { best, flooded, managementLost, slowestReplyUs }) {
  const what = `Modelled, ${cipher.toUpperCase()} over ${LINKS[link]}`;
  return [
    row(`${what}: frames passed up at best`, best, '/s'),
    row(`${what}: at three times that load`, (100 * flooded) / best, '%', '>=', 90),
    row(`${what}: management frames lost then`, managementLost, '', '=', 0),
    row(`${what}: slowest reply then`, slowestReplyUs / 1000, 'ms', '<=', 500),
  ];
}

export async function measure() {
  const figures = await countInstructions({ overload: true });
  const { encode, decode, seal, open, drop, sendLong, receiveLong, overload } = figures;
  const counted = (name, count, limit) =>
    row(`RV32 instructions, 1,432 bytes: ${name}`, count / 1000, 'k', limit && '<=', limit);
  return [
    counted('link encode', encode.random, 20),
    counted('link decode', decode.random, 20),
    counted('link encode, a body of zeros', encode.zeros),
    counted('link decode, a body of zeros', decode.zeros),
    counted('CCMP', Math.max(seal.ccmp, open.ccmp), 10),
    counted('GCMP', Math.max(seal.gcmp, open.gcmp), 80),
    counted('dropped for want of room', drop.gcmp, 1),
    counted('from SPI to the radio, under CCMP', sendLong.ccmp),
    counted('from the radio to SPI, under CCMP', receiveLong.ccmp),
    ...Object.entries(overload).flatMap(([link, ciphers]) =>
      Object.entries(ciphers).flatMap(([cipher, result]) => overloadRows(link, cipher, result)),
    ),
  ];
}
