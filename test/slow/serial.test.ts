import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { autoDetect } from '@serialport/bindings-cpp';
import { systemClock } from '../../base/clock.ts';
import { systemRandom } from '../../base/random.ts';
import { LinkRadio } from '../../hal/link/link-radio.ts';
import { Air } from '../../hal/mock/air.ts';
import { MockModule } from '../../hal/mock/module.ts';
import { listSerialPorts } from '../../hal/transport/serial-ports.ts';
import { SerialTransport } from '../../hal/transport/serial.ts';
import { scratchFolder } from '../support/cli.ts';
import { missingCommands, testUnless } from '../support/needs.ts';
import { dataFrame, pattern, PEER, send, until } from '../hal/contract/support.ts';

const test = testUnless(missingCommands('socat'));
const ESP = { vendorId: 0x303a, productId: 0x1001 };
const BRIDGE = { vendorId: 0x10c4, productId: 0xea60 };

function scratch(t) {
  const root = scratchFolder(t);
  fs.mkdirSync(join(root, 'dev'));
  return root;
}

/** A pty at `path`. Its far end is the returned process's standard input and output. */
async function pty(t, path) {
  const socat = spawn('socat', [`PTY,link=${path},rawer`, 'STDIO']);
  const exited = once(socat, 'exit');
  socat.stdin.on('error', () => {});
  socat.unplug = () => (socat.kill(), exited);
  t.teardown(socat.unplug);
  await until(systemClock, 'the pty', () => fs.existsSync(path));
  return socat;
}

async function moduleOn(t, path, address = '02:00:00:00:00:0a') {
  const socat = await pty(t, path);
  const port = { write: (bytes) => socat.stdin.write(bytes), backlog: 0 };
  const module = new MockModule(
    { air: new Air({ clock: systemClock }), address },
    { port, random: systemRandom, failKeyCommand: () => false, onViolation: t.fail },
  );
  module.boot();
  socat.stdout.on('data', (bytes) => module.input(bytes));
  return { socat, module };
}

/** What sysfs shows for a USB serial port. A ttyUSB sits one level deeper than a ttyACM. */
function usbPort(root, name, { vendorId, productId }) {
  const usb = join(root, 'sys/devices/usb1', name);
  const device = join(usb, '1-1:1.0', name.startsWith('ttyUSB') ? name : '');
  const link = join(root, 'sys/class/tty', name, 'device');
  for (const folder of [device, dirname(link)]) fs.mkdirSync(folder, { recursive: true });
  fs.symlinkSync(device, link);
  fs.writeFileSync(join(usb, 'idVendor'), `${vendorId.toString(16)}\n`);
  fs.writeFileSync(join(usb, 'idProduct'), `${productId.toString(16)}\n`);
  return join(root, 'dev', name);
}

async function open(t, options) {
  const radio = new LinkRadio(new SerialTransport(options));
  await radio.open();
  t.teardown(() => radio.close());
  return radio;
}

test('boot chatter is skipped', async (t) => {
  const path = join(scratch(t), 'port');
  const { socat, module } = await moduleOn(t, path);
  const radio = await open(t, { path });
  const back = once(radio, 'reset');
  const badPackets = radio.counters().badPackets + 1;
  socat.stdin.write('ESP-ROM:esp32c3-api1-20210207\r\nrst:0x1 (POWERON),boot:0xc\r\n');
  module.boot();
  await back;
  t.like(radio.counters(), { badPackets, resets: 1, downs: 0 });
});

test('DTR and RTS are left alone, unless a reset is asked for', async (t) => {
  const path = join(scratch(t), 'port');
  await moduleOn(t, path);
  const binding = autoDetect();
  const realOpen = binding.open;
  const calls = [];
  t.teardown(() => void (binding.open = realOpen));
  binding.open = async (options) => {
    const port = await realOpen.call(binding, options);
    return Object.assign(port, { set: async (lines) => void calls.push(lines) });
  };
  const stty = (...args) => execFileSync('stty', ['-F', path, ...args], { encoding: 'utf8' });
  stty('hupcl');
  await (await open(t, { path })).close();
  t.deepEqual(calls, []);
  t.regex(stty('-a'), / -hupcl /, 'the kernel would drop both at a close');
  await (await open(t, { path, resetOnOpen: true })).close();
  t.deepEqual(calls, [
    { dtr: false, rts: true },
    { dtr: false, rts: false },
  ]);
  binding.open = realOpen;
  await t.notThrowsAsync(open(t, { path, resetOnOpen: true }), 'a pty has no such lines');
});

test('an unplug settles pending calls, and the module is found again under a new name', async (t) => {
  const root = scratch(t);
  const { socat, module } = await moduleOn(t, usbPort(root, 'ttyACM0', ESP));
  const radio = await open(t, { path: 'auto', usbIds: [ESP], root });
  const frame = dataFrame(radio.info.address, PEER);
  await radio.configure({ channel: 6 });
  module.hungUntil = Infinity;
  const calls = Promise.allSettled([radio.refreshCounters(), send(radio, frame)]);
  await socat.unplug();
  const [command, status] = await calls;
  t.deepEqual([command.reason.code, status.value], ['unplugged', 'lost']);

  const back = once(radio, 'reset');
  await moduleOn(t, usbPort(root, 'ttyACM1', ESP));
  await back;
  t.is(await send(radio, frame), 'no-ack');
});

test('a write that fills the port goes on, while reads continue', async (t) => {
  const path = join(scratch(t), 'port');
  const socat = await pty(t, path);
  const transport = new SerialTransport({ path });
  const [sent, arrived] = [pattern(1 << 20), []];
  let read = '';
  await transport.open({ data: (bytes) => (read += bytes), lost: t.fail });
  t.teardown(() => transport.close());
  socat.stdin.write('hello');
  for (let at = 0; at < sent.length; at += 1 << 14)
    transport.write(sent.subarray(at, at + (1 << 14)));
  await until(systemClock, 'the read', () => read === 'hello');
  socat.stdout.on('data', (bytes) => arrived.push(bytes));
  await until(systemClock, 'the write', () => Buffer.concat(arrived).length === sent.length);
  t.true(Buffer.concat(arrived).equals(sent));
});

test('auto takes the port that answers, and writes to no port with another id', async (t) => {
  const root = scratch(t);
  const stranger = await pty(t, usbPort(root, 'ttyACM0', { vendorId: 0x2341, productId: 0x43 }));
  stranger.stdout.on('data', () => t.fail());
  await pty(t, usbPort(root, 'ttyACM1', ESP));
  await moduleOn(t, usbPort(root, 'ttyUSB0', BRIDGE), '02:00:00:00:00:0b');
  fs.mkdirSync(join(root, 'sys/class/tty/tty0'));
  t.deepEqual(listSerialPorts(root).at(-1), { path: join(root, 'dev/ttyUSB0'), ...BRIDGE });
  const radio = await open(t, { path: 'auto', usbIds: [ESP, BRIDGE], root });
  t.is(radio.info.address, '02:00:00:00:00:0b');
});

test('auto does not guess between two modules', async (t) => {
  const root = scratch(t);
  await moduleOn(t, usbPort(root, 'ttyACM0', ESP), '02:00:00:00:00:0a');
  await moduleOn(t, usbPort(root, 'ttyACM1', ESP), '02:00:00:00:00:0b');
  await t.throwsAsync(open(t, { path: 'auto', usbIds: [ESP], root }), {
    code: 'port-ambiguous',
    message: /ttyACM0 and .*ttyACM1: name one/,
  });
});

test('auto passes on what a module in a reboot loop printed', async (t) => {
  const root = scratch(t);
  const socat = await pty(t, usbPort(root, 'ttyACM0', ESP));
  socat.stdout.on('data', () => socat.stdin.write('rst:0xf (BROWNOUT_RST),boot:0xc\r\n'.repeat(3)));
  await t.throwsAsync(open(t, { path: 'auto', usbIds: [ESP], root }), {
    code: 'module-silent',
    message: /ttyACM0 keeps rebooting .*BROWNOUT_RST/,
  });
});

test('each way to fail gives one line that says what to check', async (t) => {
  const root = scratch(t);
  const [silent, busy, file] = ['silent', 'busy', 'file'].map((name) => join(root, name));
  await pty(t, silent);
  await moduleOn(t, busy);
  await open(t, { path: busy });
  fs.writeFileSync(file, 'kept');
  const fails = async (options, code, message) =>
    t.notRegex((await t.throwsAsync(open(t, options), { code, message })).message, /\n/);
  await fails({ path: join(root, 'no\nne') }, 'port-missing', /plugged in/);
  await fails({ path: 'auto', usbIds: [ESP], root }, 'port-missing', /303a:1001.*data cable/);
  await fails({ path: busy }, 'port-busy', /in use: stop the program/);
  await fails({ path: file }, 'port-failed', /wrong kind of device/);
  await fails({ path: silent }, 'module-silent', /silent does not answer.*921600 baud/);
  t.is(fs.readFileSync(file, 'utf8'), 'kept');

  fs.chmodSync(file, 0);
  const asRoot = process.geteuid() === 0;
  if (asRoot) process.seteuid(65_534);
  try {
    await fails({ path: file }, 'port-permission', /usermod -aG dialout/);
  } finally {
    if (asRoot) process.seteuid(0);
  }
});
