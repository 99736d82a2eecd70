import { Air } from '../../../hal/mock/air.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { MockRadio } from '../../../hal/mock/mock-radio.ts';
import { collect, dataFrame, pattern } from '../contract/support.ts';

/** Two open radios on channel 6. `heard` is what `b` receives; `events` are `a`'s. */
export async function radioPair(options = {}, airOptions = {}) {
  const clock = new FakeClock();
  const air = new Air({ clock, ...airOptions });
  const [a, b] = [0, 1].map(() => new MockRadio({ air, ...options }));
  for (const radio of [a, b]) {
    await clock.run(radio.open());
    await clock.run(radio.configure({ channel: 6 }));
  }
  const events = [];
  a.on('down', ({ code }) => events.push(`down: ${code}`));
  a.on('reset', () => events.push('reset'));
  const frame = (number = 0, length = 40) =>
    dataFrame(a.info.address, b.info.address, pattern(length, number), { sequence: number });
  return { clock, air, a, b, events, frame, heard: collect(b, 'frame') };
}

/** Reserves a slot and writes it, as the framework would. */
export async function installKey(clock, radio, { key, install }, generation = 1) {
  radio.keyUpdateBegin();
  try {
    const slot = radio.keyAlloc(key);
    await clock.run(install(radio, slot, generation));
    return { slot, generation };
  } finally {
    radio.keyUpdateEnd();
  }
}
