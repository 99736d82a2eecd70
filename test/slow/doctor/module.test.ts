/** The checks that talk to a module or to a daemon, each passing and failing. */
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { openRadio } from '../../../boards/open-radio.ts';
import { systemClock } from '../../../base/clock.ts';
import { ControlServer } from '../../../firmware/daemon/server.ts';
import { checkReset, checkSlots } from '../../../firmware/doctor/module.ts';
import { LinkRadio } from '../../../hal/link/link-radio.ts';
import { mockBench, mockSpiBench } from '../../hal/contract/benches.ts';
import { Air } from '../../../hal/mock/air.ts';
import { missingCModule, startCModule } from '../../support/c-module.ts';
import { PI_4 } from '../../support/fake-root.ts';
import { testUnless } from '../../support/needs.ts';
import { startDaemon, STATION } from '../../firmware/daemon/support.ts';
import { byCheck, DEVICE, examined, fakeMachine } from '../../firmware/doctor/support.ts';

async function slotsOf(options, { offload = 'auto', sabotage = undefined } = {}) {
  const { transport, clock, air } = mockBench(options);
  const radio = new LinkRadio(transport, { clock });
  await clock.run(radio.open());
  sabotage?.(radio);
  const finding = await clock.run(checkSlots(radio, offload));
  const left = transport.module.slots.list().filter(Boolean).length;
  return { text: byCheck([finding])['key slots'], left, sent: air.frames.length };
}

const alter = (method, change) => (radio) => {
  const real = radio[method].bind(radio);
  radio[method] = async (...args) => change(await real(...args), ...args);
};

function flipped(bytes, at) {
  const copy = Buffer.from(bytes);
  copy[at] ^= 1;
  return copy;
}

const badMic = alter('loopbackEncrypt', (bytes) => flipped(bytes, bytes.length - 1));

test('key slots: passes whatever a module strips, sends nothing and leaves no key', async (t) => {
  for (const receive of [
    {},
    { stripMic: false },
    { stripIv: 'report-pn' },
    { stripIv: 'check-pn' },
  ]) {
    const { text, ...rest } = await slotsOf({ receive });
    t.regex(text, /^ok: .*wep.*tkip.*ccmp.*gcmp-256/);
    t.deepEqual(rest, { left: 0, sent: 0 });
  }
  const oneWay = { capabilities: { ccmp: { encrypt: false, decrypt: true } } };
  t.regex((await slotsOf(oneWay)).text, /^ok: .* under ccmp$/);
});

for (const [fault, sabotage] of Object.entries({
  'slot 0 encrypts wrongly': badMic,
  'slot 3 encrypts wrongly': alter('loopbackEncrypt', (bytes, { offload }) =>
    offload.slot === 3 ? flipped(bytes, 40) : bytes,
  ),
  'slot 0 decrypts wrongly': alter('loopbackDecrypt', (rx) => ({
    ...rx,
    bytes: flipped(rx.bytes, 40),
  })),
  'slot 0 accepts a forged frame': alter('loopbackDecrypt', (rx) => ({
    offload: {},
    ...(rx.offload && rx),
  })),
})) {
  test(`key slots: fails if ${fault}`, async (t) => {
    const { text, left } = await slotsOf({}, { sabotage });
    t.regex(text, new RegExp(`^fail: ${fault} under .* -> .*offload = "off"`));
    t.is(left, 0);
  });
}

test('key slots: the offload policy decides what is a failure', async (t) => {
  t.regex((await slotsOf({ slots: 0 })).text, /^skip/);
  t.regex((await slotsOf({ slots: 0 }, { offload: 'require' })).text, /^fail: .*"auto"/);
  t.regex((await slotsOf({}, { offload: 'off', sabotage: badMic })).text, /^warn/);
});

test('hello: over SPI, from a module and from a silent one', async (t) => {
  const round = (text) => {
    const { bus, clock } = mockSpiBench();
    const system = { clock, onoff: bus.onoff, spiDevice: bus.spiDevice };
    const machine = fakeMachine(t, { ...PI_4, 'dev/spidev0.0': DEVICE }, system);
    let found;
    const examining = examined(machine, `[radio]\ntransport = "spi"\n${text}`);
    examining.finally(() => (found = true));
    // Looking for a daemon takes real time.
    const tick = () => (found ? examining : clock.advance(50).then(tick));
    return tick();
  };
  const good = await round('');
  t.regex(good.hello, /^ok: wavekey mock, .*4 key slots/);
  for (const finding of Object.values(good)) t.regex(finding, /^ok/);
  const silent = await round('spi_mode = 0');
  t.regex(silent.hello, /^fail: .* -> check that it runs the SPI build/);
  t.regex(silent['key slots'], /^skip/);
});

test('last reset: warns of a bad one, with the cure that fits', (t) => {
  const found = (reset) => byCheck(checkReset(reset))['last reset'];
  t.is(found(undefined), undefined);
  t.regex(found({ reason: 'power-on' }), /^ok: power-on/);
  t.regex(found({ reason: 'brownout' }), /^warn: a brownout -> .*power supply/);
  t.regex(found({ reason: 'crash', fault: 'f failed' }), /^warn: a crash \(f failed\) -> .*flash/);
});

test('hello: is not tried once a device has failed', async (t) => {
  const found = await examined(fakeMachine(t, PI_4), '[radio]\ntransport = "spi"');
  t.regex(found.spi, /^fail/);
  t.regex(found.hello, /^skip/);
});

test("hello: passes on the Linux port's complaint, or that it is not installed", async (t) => {
  const files = {
    'sys/class/net/wlan1/phy80211/name': '',
    port: '#!/bin/sh\necho "no: way" >&2\nexit 1',
  };
  const machine = fakeMachine(t, files);
  chmodSync(join(machine.root, 'port'), 0o755);
  const hello = async (name) => {
    const radio = `board = "linux-monitor"\nport = "wlan1"\nprogram = "${join(machine.root, name)}"`;
    return (await examined(machine, `[radio]\n${radio}`)).hello;
  };
  t.regex(await hello('port'), /^fail: .*no: way -> use sudo/);
  t.regex(await hello('absent'), /^fail: .*not found.* -> .*built, installed/);
});

test('tap: opens the configured interface and closes it, or gives the fix', async (t) => {
  const calls = [];
  const openTap = async (name) => ({ close: () => calls.push(name) });
  t.regex((await examined(fakeMachine(t, {}, { openTap }), 'interface = "wk5"')).tap, /^ok/);
  t.deepEqual(calls, ['wk5']);
  const refusing = { openTap: () => Promise.reject(new Error('it needs a privilege: use sudo')) };
  t.is(
    (await examined(fakeMachine(t, {}, refusing))).tap,
    'fail: it needs a privilege -> use sudo',
  );
});

async function serve(t, machine, openRadio, name = 'control.sock') {
  const node = startDaemon(new Air({ clock: systemClock }), STATION, { openRadio });
  const server = new ControlServer(node.daemon, systemClock);
  await server.listen(join(machine.root, name));
  t.teardown(() => Promise.all([server.close(), node.stop()]));
  while (node.events.length === 0) await once(node.daemon, 'event');
  return node;
}

const untouchable = (t) => ({
  openTap: () => t.fail('it opened the TAP'),
  spiDevice: { open: () => t.fail('it opened the bus') },
});

test('daemon: is asked for the hello, and its bus and TAP are left alone', async (t) => {
  const machine = fakeMachine(t, { ...PI_4, 'dev/spidev0.0': DEVICE }, untouchable(t));
  await serve(t, machine);
  const found = await examined(machine, '[radio]\ntransport = "spi"', { ownPort: true });
  t.regex(found.daemon, new RegExp(`^ok: process ${process.pid} runs wk0`));
  t.is(found.hello, 'ok: wavekey mock answers the daemon');
  t.regex(found['key slots'], /^skip: stop the daemon/);
});

test('daemon: is found at a socket that the user names', async (t) => {
  const machine = fakeMachine(t, { ...PI_4, 'dev/spidev0.0': DEVICE }, untouchable(t));
  await serve(t, machine, undefined, 'elsewhere.sock');
  const socket = join(machine.root, 'elsewhere.sock');
  const found = await examined(machine, '[radio]\ntransport = "spi"', { socket });
  t.is(found.hello, 'ok: wavekey mock answers the daemon');
});

test('daemon: when it has no module, its error and the devices are shown', async (t) => {
  const machine = fakeMachine(t, PI_4, untouchable(t));
  await serve(t, machine, () => Promise.reject(new Error('no answer: check the wires')));
  const found = await examined(machine, '[radio]\ntransport = "spi"');
  t.regex(found.spi, /^fail: .*dtparam=spi=on/);
  t.is(found.hello, 'fail: no answer -> check the wires');
});

testUnless(missingCModule())(
  'a port of its own is tested beside a daemon, unless it is taken',
  async (t) => {
    const module = await startCModule({ link: 'pty' });
    t.teardown(module.stop);
    const machine = fakeMachine(t, { [module.path]: { link: module.path } });
    await serve(t, machine);
    const round = () => examined(machine, `[radio]\nport = "${module.path}"`, { ownPort: true });
    t.regex((await round())['key slots'], /^ok: .*ccmp.*gcmp/);

    const holder = await openRadio({ port: module.path });
    t.regex((await round()).hello, /^fail: .* is in use -> stop the program/);
    await holder.refreshCounters();
    t.is(holder.counters().resets, 0);
    await holder.close();
  },
);

testUnless(missingCModule())(
  'hello: names the call that kept the radio from starting',
  async (t) => {
    const module = await startCModule({ link: 'pty' });
    t.teardown(module.stop);
    const machine = fakeMachine(t, { [module.path]: { link: module.path } });
    const round = () => examined(machine, `[radio]\nport = "${module.path}"`);
    await module.restart({ reason: 6, radio: 'resets' });
    t.regex(
      (await round()).hello,
      /^fail: .*stopped in esp_wifi_start.*brownout\) -> check its power/,
    );
    await module.restart({ reason: 5 });
    t.regex((await round())['last reset'], /^warn: its watchdog/);
  },
);
