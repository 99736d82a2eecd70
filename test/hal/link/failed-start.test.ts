/** A module that cannot start says why, or its ROM does. */
import test from 'ava';
import { decodeInfo, encodeInfo } from '../../../hal/link/info.ts';
import { LinkRadio } from '../../../hal/link/link-radio.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { streamTransport } from '../../boards/module/session.ts';
import { missingCModule, startCModule } from '../../support/c-module.ts';
import { testUnless } from '../../support/needs.ts';
import { mockBench } from '../contract/benches.ts';
import { collect, pattern } from '../contract/support.ts';
import { banner, misread } from './rom-banner.ts';

const [POWER_ON, CRASH, BROWNOUT] = [1, 4, 6];

/** The error from a port that prints `bursts`, 300 ms apart and in small pieces. */
async function errorAfter(bursts) {
  const clock = new FakeClock();
  const print = (listener, bytes) => {
    for (let at = 0; at < bytes.length; at += 7) listener.data(bytes.subarray(at, at + 7));
  };
  const transport = {
    name: 'the port',
    advice: 'look',
    open: async (listener) =>
      bursts.forEach((bytes, i) => clock.after(1 + 300 * i, () => print(listener, bytes))),
    write() {},
    close: async () => {},
  };
  return clock.run(new LinkRadio(transport, { clock }).open().catch((error) => error));
}

test('repeated ROM banners are called a reboot loop, with the reason that they give', async (t) => {
  const crashes = await errorAfter([banner('POWERON'), banner()]);
  t.is(crashes.code, 'module-silent');
  t.regex(crashes.message, /keeps rebooting \(its ROM says RTC_SW_CPU_RST\): flash/);
  for (const reason of ['BROWNOUT_RST', 'RTCWDT_BROWN_OUT_RESET', 'POWERON']) {
    const { message } = await errorAfter(Array(3).fill(banner(reason)));
    t.regex(message, /keeps rebooting .*: check its power/);
  }
});

test('so are banners that come at a lower baud rate than the link', async (t) => {
  for (const baud of [460_800, 921_600, 2_000_000]) {
    const { message } = await errorAfter(Array(2).fill(misread(banner(), baud / 115_200)));
    t.regex(message, /bursts at a lower baud rate/);
  }
});

test('one boot, resets from opening the port, noise and a low line are not', async (t) => {
  for (const bursts of [
    [banner()],
    [misread(banner(), 8)],
    Array(2).fill(banner('POWERON')),
    [pattern(500, 1), pattern(500, 2), pattern(500, 3)],
    Array(3).fill(Buffer.alloc(1)),
    Array(3).fill(Buffer.from('I (312) app: some other firmware\r\n'.repeat(9))),
  ]) {
    t.is((await errorAfter(bursts)).message, 'the module on the port does not answer: look');
  }
});

test('a running module that falls into a reboot loop is reported again, once', async (t) => {
  const { transport, clock } = mockBench();
  let listener;
  let looping = false;
  const faulty = {
    name: 'the port',
    open: (given) => transport.open((listener = given)),
    write: (bytes) => looping || transport.write(bytes),
    close: () => transport.close(),
  };
  const radio = new LinkRadio(faulty, { clock });
  await clock.run(radio.open());
  const downs = collect(radio, 'down');
  looping = true;
  for (let i = 0; i < 100; i++) await clock.advance(400).then(() => listener.data(banner()));
  t.deepEqual(
    downs.map(({ message }) => /does not answer|keeps rebooting/.exec(message)[0]),
    ['does not answer', 'keeps rebooting'],
  );
  looping = false;
  t.true(await clock.until(() => radio.transmitRoom > 0, 10_000));
  await clock.run(radio.close());
});

test("INFO's later fields may be cut short or unknown, and a fault is safe to print", (t) => {
  const radio = { address: '02:00:00:00:00:01', firmware: 'f', keySlots: 0, maxFrameLength: 256 };
  const fields = { version: 1, bootId: 1, nextSession: 1, window: 1, outputBuffer: 0 };
  const first = encodeInfo({
    ...fields,
    capabilities: {},
    radio: { ...radio, roles: [], channels: [1] },
  });
  const read = (...more) => decodeInfo(Buffer.concat([...first, Buffer.from(more)])).radio;
  t.like(read(3, 2, 4), { rates: undefined, lastReset: undefined });
  t.like(read(3, 0x87, 0xff, 2, CRASH, 5, 65), { rates: [2, 0x87], lastReset: undefined });
  t.like(read(0, 99, 1, 65, 7, 7), {
    rates: undefined,
    lastReset: { reason: 'unknown', fault: 'A' },
  });
  t.false(read(0, CRASH, 1, 0x1b).lastReset.fault.includes('\x1b'));
});

testUnless(missingCModule())(
  'the core tells why it was reset, and which call failed',
  async (t) => {
    const module = await startCModule({ link: 'stream', esp32: true });
    t.teardown(() => module.stop());
    async function after(restart) {
      await module.restart(restart);
      const radio = new LinkRadio(streamTransport(module), { clock: new FakeClock() });
      await radio.open();
      await radio.close();
      return radio.info.lastReset;
    }
    t.deepEqual(await after({ reason: CRASH }), { reason: 'crash' });
    await t.throwsAsync(after({ reason: POWER_ON, radio: 'fails' }), {
      code: 'module-failed',
      message: /could not start its radio \(esp_wifi_start failed with error 0x101; .*\): flash/,
    });
    await t.throwsAsync(after({ reason: BROWNOUT, radio: 'resets' }), {
      code: 'module-failed',
      message: /\(stopped in esp_wifi_start; last reset: a brownout\): check its power/,
    });
    t.deepEqual(await after({ reason: POWER_ON }), { reason: 'power-on' });
  },
);
