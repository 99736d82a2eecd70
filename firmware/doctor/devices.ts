/** The device nodes that a board needs, and the right to use them. Nothing here opens one. */
import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { DEFAULTS } from '../../boards/modules.ts';
import { gpioChipOf } from '../../boards/open-radio.ts';
import { PI_PROFILES, detectPi, type Bus } from '../../boards/pi.ts';
import type { Board, SerialLink } from '../../boards/resolve.ts';
import { joinGroupAdvice } from '../../hal/errors.ts';
import { GPIO_SYSFS } from '../../hal/gpio/chip.ts';
import { formatId } from '../../hal/transport/serial.ts';
import { listSerialPorts, orUndefined } from '../../hal/transport/serial-ports.ts';
import { type Finding, fail, failWith, ok } from './finding.ts';
import { type Machine, inspect } from './machine.ts';

export function enableAdvice(machine: Machine, bus: Bus): string {
  const pi = detectPi(machine.root);
  if (!pi) {
    const names = PI_PROFILES.map(({ name }) => name).join(', ');
    return `enable the bus in this machine's device tree (the doctor knows how on ${names})`;
  }
  const lines = pi.configTxt[bus].map((line) => `"${line}"`).join(' and ');
  const driver = bus === 'i2c' ? ', and "i2c-dev" to /etc/modules' : '';
  return `add ${lines} to /boot/firmware/config.txt${driver}, then reboot`;
}

function accessAdvice(machine: Machine, gid: number): string {
  const groups = orUndefined(() => readFileSync(join(machine.root, 'etc/group'), 'utf8')) ?? '';
  const group = new RegExp(`^([\\w.-]+):[^:\\n]*:${gid}:`, 'm').exec(groups)?.[1];
  if (group !== undefined && group !== 'root') return joinGroupAdvice(group);
  return 'use sudo, or give the device to a group of yours with a udev rule';
}

function checkDevice(machine: Machine, check: string, path: string, ifMissing: string): Finding {
  const node = inspect(machine, path);
  if (!node) return fail(check, `${path} does not exist`, ifMissing);
  if (node.device === undefined) return fail(check, `${path} is not a device`, 'name a device');
  if (machine.mayWrite(node.target)) return ok(check, path);
  return fail(check, `${path} is not open to this user`, accessAdvice(machine, node.gid));
}

const usbPorts = ({ root }: Machine): { path: string; id: string }[] =>
  listSerialPorts(root).map((port) => ({
    path: join('/', relative(root, port.path)),
    id: formatId(port),
  }));

function plugAdvice(machine: Machine): string {
  const ports = usbPorts(machine);
  if (ports.length === 0) return 'plug the module in, with a cable that carries data';
  const settings = ports.map(({ path, id }) => {
    const bridge = (DEFAULTS.usbIds.uart as readonly string[]).includes(id);
    return `port = "${path}" (${id}${bridge ? ', a bridge: it needs the uart firmware' : ''})`;
  });
  return `if the module is plugged in, set ${settings.join(' or ')}`;
}

function checkSerial(machine: Machine, board: Board, link: SerialLink): Finding[] {
  const ifMissing = board.buses.includes('uart')
    ? enableAdvice(machine, 'uart')
    : plugAdvice(machine);
  if (link.port !== 'auto') return [checkDevice(machine, 'port', link.port, ifMissing)];
  const found = usbPorts(machine)
    .filter(({ id }) => link.usbIds.includes(id))
    .map(({ path }) => checkDevice(machine, 'port', path, ifMissing));
  // One usable port is enough: the others may be no modules.
  const usable = found.filter(({ status }) => status === 'ok');
  if (found.length > 0) return usable.length > 0 ? usable : found;
  return [fail('port', `no USB serial port has the id ${link.usbIds.join(' or ')}`, ifMissing)];
}

function checkAdapter(machine: Machine, name: string): Finding {
  if (inspect(machine, `/sys/class/net/${name}/phy80211`)) return ok('adapter', name);
  const fix = 'plug the adapter in, and set port to its name in "iw dev"';
  return fail('adapter', `there is no Wi-Fi interface ${name}`, fix);
}

function checkGpio(machine: Machine, board: Board): Finding {
  try {
    const { label, base } = gpioChipOf(board, machine.root);
    const path = `${GPIO_SYSFS}/export`;
    const node = inspect(machine, path);
    if (node && machine.mayWrite(node.target)) return ok('gpio', `${label}, base ${base}`);
    return fail('gpio', `${path} is not open to this user`, accessAdvice(machine, node?.gid ?? 0));
  } catch (error) {
    return failWith('gpio', error, 'check gpio_chip');
  }
}

function checkLink(machine: Machine, board: Board): Finding[] {
  const { link } = board;
  if (link.transport === 'monitor') return [checkAdapter(machine, link.port)];
  if (link.transport !== 'spi') return checkSerial(machine, board, link);
  const ifMissing = board.buses.includes('spi')
    ? enableAdvice(machine, 'spi')
    : `load the overlay of SPI bus ${link.bus}, or correct port`;
  return [checkDevice(machine, 'spi', link.port, ifMissing)];
}

export function checkDevices(machine: Machine, board: Board): Finding[] {
  const { link, lines, expander, buses } = board;
  const findings = checkLink(machine, board);
  if (link.transport === 'spi' || lines.some(({ on }) => on === 'gpio')) {
    findings.push(checkGpio(machine, board));
  }
  if (expander) {
    const ifMissing = buses.includes('i2c')
      ? enableAdvice(machine, 'i2c')
      : 'run "sudo modprobe i2c-dev", or correct i2c_bus';
    findings.push(checkDevice(machine, 'i2c', `/dev/i2c-${expander.bus}`, ifMissing));
  }
  return findings;
}
