/** Each kind of module, wired up for the contract suite and for the transports' own tests. */
import { systemClock } from '../../../base/clock.ts';
import { openGpio } from '../../../hal/gpio/gpio.ts';
import { Air } from '../../../hal/mock/air.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { seededRandom } from '../../../hal/mock/seeded-random.ts';
import { SpiBus } from '../../../hal/mock/spi-bus.ts';
import { MockSpiModule } from '../../../hal/mock/spi-module.ts';
import { MockTransport } from '../../../hal/mock/transport.ts';
import { SerialTransport } from '../../../hal/transport/serial.ts';
import { SpiTransport } from '../../../hal/transport/spi.ts';
import { receiver } from '../../../wire/header.ts';
import { PEER } from './support.ts';

export const CHANNEL = 6;
const CHIP = { base: 512, count: 54 };
export const PINS = { handshake: 22, dataReady: 27, reset: 6 };

/** The real SPI transport and GPIO lines, on a simulated bus in front of `slave`. */
export function spiWiring(slave, clock, { transport = {}, ...busOptions } = {}) {
  const pins = Object.fromEntries(Object.entries(PINS).map(([k, pin]) => [k, CHIP.base + pin]));
  const bus = new SpiBus({ slave, clock, pins, ...busOptions });
  const gpio = openGpio(CHIP, bus.onoff, clock);
  const openLines = async () => ({
    handshake: await gpio.input(PINS.handshake),
    dataReady: await gpio.input(PINS.dataReady),
  });
  const settings = { bus: 0, device: 0, speedHz: 10_000_000, mode: 3, ...transport };
  return {
    bus,
    gpio,
    transport: new SpiTransport({ ...settings, openLines, clock, library: bus.spiDevice }),
  };
}

function onMockAir(wire) {
  const clock = new FakeClock();
  const medium = new Air({ clock });
  const frames = [];
  medium.attach({
    address: PEER,
    hear: (bytes, channel) => frames.push({ bytes, channel }) > 0,
  });
  const air = { frames, inject: (bytes, channel) => medium.inject(bytes, channel) };
  return { clock, channel: CHANNEL, air, ...wire(medium, clock) };
}

export const mockBench = (options = {}) =>
  onMockAir((air) => {
    // The suite breaks the host's side of the contract on purpose.
    const transport = new MockTransport({ air, ...options }, seededRandom(1), () => {});
    return { transport, restart: () => transport.reset() };
  });

export const mockSpiBench = (options = {}) =>
  onMockAir((air, clock) => {
    const slave = new MockSpiModule({ air });
    const restart = () => slave.reset();
    return { ...spiWiring(slave, clock, { onReset: restart, ...options }), slave, restart };
  });

/** `module` is the C core, started for a pty or for SPI. */
export function cBench(module, link, options = {}) {
  const frames = [];
  module.air.onFrame((bytes, channel) => {
    frames.push({ bytes, channel });
    return receiver(bytes) === PEER;
  });
  return {
    clock: systemClock,
    channel: CHANNEL,
    air: { frames, inject: (bytes, channel) => module.air.inject(bytes, { channel }) },
    restart: () => module.restart(),
    ...(link === 'spi'
      ? spiWiring(module.spi, systemClock, options)
      : { transport: new SerialTransport({ path: module.path }) }),
  };
}
