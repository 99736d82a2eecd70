/** A UART can exist and be open to us, yet belong to a console or to Bluetooth. */
import { readFileSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { HEADER_DEVICES, detectPi } from '../../boards/pi.ts';
import { orUndefined } from '../../hal/transport/serial-ports.ts';
import { escapeText } from '../../wire/ssid.ts';
import { enableAdvice } from './devices.ts';
import { type Finding, fail, ok, warn } from './finding.ts';
import { type Machine, inspect } from './machine.ts';

const read = (machine: Machine, path: string): string =>
  orUndefined(() => readFileSync(join(machine.root, path), 'utf8')) ?? '';

/** A process whose terminal this is, such as a getty. Any user can read that, unlike descriptors. */
function findLogin(machine: Machine, device: number): string | undefined {
  for (const pid of orUndefined(() => readdirSync(join(machine.root, 'proc'))) ?? []) {
    if (!/^\d+$/.test(pid)) continue;
    // proc(5): pid (comm) state ppid pgrp session tty_nr
    const fields = /^\d+ \((.*)\) \S \d+ \d+ \d+ (\d+) /s.exec(read(machine, `proc/${pid}/stat`));
    if (Number(fields?.[2]) === device) return `${escapeText(fields![1]!)} (process ${pid})`;
  }
  return undefined;
}

function checkRouting(machine: Machine, port: string, tty: string): Finding | undefined {
  const pi = detectPi(machine.root);
  if (!pi) return undefined;
  const useHeader = `${enableAdvice(machine, 'uart')}, and set port = "${HEADER_DEVICES.uart}"`;
  if (pi.name === 'pi5') {
    if (tty !== 'ttyAMA10') return undefined;
    return warn('uart', `${port} is the debug connector, not the header`, useHeader);
  }
  if (tty === 'ttyS0')
    return warn('uart', `${port} is the mini UART, which drops bytes`, useHeader);
  const header = inspect(machine, '/dev/serial0');
  if (tty !== 'ttyAMA0' || (header && basename(header.target) === tty)) return undefined;
  return fail('uart', `${port} serves Bluetooth, not the header`, enableAdvice(machine, 'uart'));
}

export function checkConsole(machine: Machine, port: string): Finding[] {
  const node = inspect(machine, port);
  if (!node) return [];
  const tty = basename(node.target);
  const login = node.device === undefined ? undefined : findLogin(machine, node.device);
  const findings = [checkRouting(machine, port, tty)].filter((finding) => finding !== undefined);
  if (read(machine, 'sys/class/tty/console/active').split(/\s+/).includes(tty)) {
    const fix = `remove "console=serial0,115200" or "console=${tty},..." from /boot/firmware/cmdline.txt, then reboot`;
    return [...findings, fail('console', `the kernel's console is on ${port}`, fix)];
  }
  if (login !== undefined) {
    const fix = `stop it; for a getty, run "sudo systemctl mask --now serial-getty@${tty}.service"`;
    return [...findings, fail('console', `${login} has ${port} as its terminal`, fix)];
  }
  return [...findings, ok('console', `none on ${port}`)];
}
