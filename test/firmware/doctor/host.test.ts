/** The checks that read the machine, each passing and failing. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { resolveBoard } from '../../../boards/resolve.ts';
import { checkConsole } from '../../../firmware/doctor/console.ts';
import { checkDevices } from '../../../firmware/doctor/devices.ts';
import { failWith } from '../../../firmware/doctor/finding.ts';
import { checkNode, describeHost } from '../../../firmware/doctor/host.ts';
import { thisMachine } from '../../../firmware/doctor/machine.ts';
import { missingCModule, startCModule } from '../../support/c-module.ts';
import { deviceTree, PI_4, PI_5, usbPort } from '../../support/fake-root.ts';
import { missingCommands, ROOT, testUnless } from '../../support/needs.ts';
import { byCheck, DEVICE, fakeMachine } from './support.ts';

const devices = (t, radio, files, overrides?) =>
  byCheck(checkDevices(fakeMachine(t, files, overrides), resolveBoard(radio)));

test('node: the oldest that passes is that of package.json', (t) => {
  const { engines } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const [major, minor] = engines.node.match(/\d+/g).map(Number);
  const status = (...parts) => checkNode({ nodeVersion: parts.join('.') }).status;
  t.deepEqual([status(major, minor, 0), status(major + 2, 0, 0)], ['ok', 'ok']);
  t.deepEqual([status(major, minor - 1, 9), status(major - 2, minor + 1, 4)], ['fail', 'fail']);
});

test('host: names the Pi', (t) => {
  t.is(describeHost(fakeMachine(t, PI_5)).detail, 'Raspberry Pi 5');
  t.regex(describeHost(fakeMachine(t)).detail, /not a known Raspberry Pi/);
});

test('port: auto finds a module, or points at the ports that are there', (t) => {
  const bridge = usbPort('ttyUSB0', '10c4:ea60', DEVICE.link);
  const native = usbPort('ttyACM0', '303a:1001', DEVICE.link);
  t.deepEqual(devices(t, {}, { ...bridge, ...native }), { port: 'ok: /dev/ttyACM0' });
  t.regex(devices(t, {}, {}).port, /^fail: .*303a:1001 -> plug the module in/);
  t.regex(devices(t, {}, bridge).port, /^fail: .*set port = "\/dev\/ttyUSB0" .*uart firmware/);
  t.regex(devices(t, { port: '/dev/x' }, { 'dev/x': '' }).port, /^fail: \/dev\/x is not a device/);
});

test("permissions: the fix names the device's own group, but never root", (t) => {
  const denied = (group) => {
    const files = { 'dev/x': DEVICE, 'etc/group': `${group}:x:${statSync(DEVICE.link).gid}:\n` };
    return devices(t, { port: '/dev/x' }, files, { mayWrite: () => false }).port;
  };
  t.regex(denied('uucp'), /^fail: .*not open to this user -> .*usermod -aG uucp /);
  t.regex(denied('root'), /-> use sudo/);
});

test("uart: the fix is this model's lines of config.txt", (t) => {
  const missing = (files) => devices(t, { port: '/dev/ttyAMA0' }, files).port;
  t.regex(missing(PI_4), /^fail: .*"enable_uart=1" and "dtoverlay=disable-bt"/);
  t.regex(missing(PI_5), /^fail: .*"dtparam=uart0=on"/);
  t.regex(missing({}), /^fail: .*device tree/);
});

test('spi, gpio and i2c', (t) => {
  const radio = { transport: 'spi', expander: 'tca9534', reset: 'P0' };
  const nodes = { 'dev/spidev0.0': DEVICE, 'dev/i2c-1': DEVICE };
  t.deepEqual(devices(t, radio, { ...PI_5, ...nodes }), {
    spi: 'ok: /dev/spidev0.0',
    gpio: 'ok: pinctrl-rp1, base 571',
    i2c: 'ok: /dev/i2c-1',
  });
  const bare = devices(t, radio, deviceTree('brcm,bcm2712'));
  t.regex(bare.spi, /^fail: .*"dtparam=spi=on"/);
  t.regex(bare.gpio, /^fail: .* -> .*CONFIG_GPIO_SYSFS/);
  t.regex(bare.i2c, /^fail: .*"dtparam=i2c_arm=on".*i2c-dev/);
  const denied = devices(t, radio, { ...PI_5, ...nodes }, { mayWrite: () => false });
  for (const finding of Object.values(denied)) t.regex(finding, /^fail: .*not open to this user/);
});

test('adapter: it must be a Wi-Fi interface', (t) => {
  const files = { 'sys/class/net/wlan1/phy80211/name': 'phy1', 'sys/class/net/eth0/mtu': '1500' };
  t.is(devices(t, { board: 'linux-monitor', port: 'wlan1' }, files).adapter, 'ok: wlan1');
  t.regex(devices(t, { board: 'linux-monitor', port: 'eth0' }, files).adapter, /^fail: .*iw dev/);
});

test("console: the kernel's, under any name of the port", (t) => {
  const found = (active) => {
    const files = { 'dev/serial0': DEVICE, 'sys/class/tty/console/active': active };
    return byCheck(checkConsole(fakeMachine(t, files), '/dev/serial0')).console;
  };
  t.regex(found('null tty1\n'), /^fail: .* -> remove "console=serial0.*cmdline.txt/);
  t.regex(found('null0 tty1\n'), /^ok/);
});

testUnless(missingCModule(), missingCommands('setsid'))(
  'console: a real login on the port',
  async (t) => {
    const module = await startCModule({ link: 'pty' });
    t.teardown(module.stop);
    const found = () => byCheck(checkConsole(thisMachine, module.path)).console;
    t.regex(found(), /^ok/);
    // As a getty does: a new session, whose leader opens the port.
    const login = spawn('setsid', ['sh', '-c', 'exec 3<>"$0"; echo; read -r _', module.path]);
    t.teardown(() => login.stdin.end());
    await once(login.stdout, 'data');
    t.regex(found(), new RegExp(`^fail: sh \\(process ${login.pid}\\) .* -> .*serial-getty@`));
  },
);

test('uart: a port that is not the full UART on the header', (t) => {
  const routing = (pi, serial0, port) => {
    const ttys = { 'dev/ttyAMA0': '', 'dev/ttyAMA10': '', 'dev/ttyS0': '' };
    const machine = fakeMachine(t, { ...pi, ...ttys, 'dev/serial0': { link: serial0 } });
    return byCheck(checkConsole(machine, port)).uart;
  };
  t.is(routing(PI_4, 'ttyAMA0', '/dev/ttyAMA0'), undefined);
  t.regex(routing(PI_4, 'ttyS0', '/dev/ttyAMA0'), /^fail: .*Bluetooth.*disable-bt/);
  t.regex(routing(PI_4, 'ttyS0', '/dev/serial0'), /^warn: .*mini UART.*disable-bt/);
  t.is(routing(PI_5, 'ttyAMA10', '/dev/ttyAMA0'), undefined);
  t.regex(routing(PI_5, 'ttyAMA10', '/dev/serial0'), /^warn: .*debug connector.*uart0=on/);
});

test('an error becomes a problem and its fix', (t) => {
  const split = (message) => failWith('x', new Error(message), 'retry');
  t.like(split('no way (EIO: bad): do this: now'), {
    detail: 'no way (EIO: bad)',
    fix: 'do this: now',
  });
  t.like(split('no way'), { detail: 'no way', fix: 'retry' });
});
