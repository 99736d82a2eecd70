/** Runs the module's core bare-metal on QEMU's RV32 machine, and reads what it counted. */
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { cached, contentsOf, execute } from '../../support/build-cache.ts';
import { CORE, CORE_SOURCES, ESP32_CAPACITIES } from '../../support/c-sources.ts';

const HERE = import.meta.dirname;
const [COMPILER, QEMU] = ['riscv64-unknown-elf-gcc', 'qemu-system-riscv32'];
// The C3 is RV32IMC. Compressed instructions change no count, and Debian's libraries lack that mix.
const TARGET = ['-misa-spec=2.2', '-march=rv32im', '-mabi=ilp32', '--specs=picolibc.specs'];
const MEMORY = {
  __flash: 0x8000_0000,
  __flash_size: 1 << 20,
  __ram: 0x8010_0000,
  __ram_size: 1 << 20,
  __stack_size: 1 << 14,
};
const FLAGS = [
  ...[...TARGET, '--oslib=semihost', '--crt0=semihost'],
  ...['-std=gnu17', '-O2', '-Wall', '-Wextra', '-Werror', `-I${CORE}`, `-I${HERE}`],
  ...Object.entries(MEMORY).map(([name, value]) => `-Wl,--defsym=${name}=${value}`),
  ...ESP32_CAPACITIES,
];

export function missingRiscV() {
  const input = '#include <stdio.h>';
  const compiles = spawnSync(COMPILER, [...TARGET, '-fsyntax-only', '-xc', '-'], { input });
  if (compiles.status === 0 && spawnSync(QEMU, ['--version']).status === 0) return undefined;
  return 'gcc-riscv64-unknown-elf, picolibc-riscv64-unknown-elf or qemu-system-misc not installed';
}

/** Nested figures, such as `sendLong.ccmp`. main.c and overload.c say what each one counts. */
export async function countInstructions({ overload = false } = {}) {
  const missing = missingRiscV();
  if (missing) throw new Error(missing);
  const own = readdirSync(HERE).filter((name) => name.endsWith('.c'));
  const sources = [...CORE_SOURCES, ...own.map((name) => join(HERE, name))];
  const args = [...FLAGS, ...(overload ? ['-DOVERLOAD'] : []), ...sources];
  const inputs = [...args, ...contentsOf(CORE, HERE, join(HERE, 'mbedtls'))];
  const folder = await cached('rv32', inputs, (draft) =>
    execute(COMPILER, [...args, '-o', join(draft, 'program')]),
  );
  const text = await execute(QEMU, [
    ...['-M', 'virt', '-bios', 'none', '-nodefaults', '-nic', 'none', '-display', 'none'],
    ...['-icount', '0', '-chardev', 'stdio,id=out', '-kernel', join(folder, 'program')],
    ...['-semihosting-config', 'enable=on,chardev=out'],
  ]);
  const figures = {};
  for (const [, path, value] of text.matchAll(/^([\w.]+) (\d+)$/gm)) {
    const names = path.split('.');
    const last = names.pop();
    names.reduce((group, name) => (group[name] ??= {}), figures)[last] = Number(value);
  }
  return figures;
}

/**
 * What the core spends on a frame of `length` bytes between SPI and the radio, AES apart.
 * `direction` is 'send' or 'receive', and `cipher` is 'plain', 'ccmp' or 'gcmp'.
 */
export function instructionsPerFrame(figures, direction, cipher, length) {
  const [short, long] = [figures[`${direction}Short`][cipher], figures[`${direction}Long`][cipher]];
  const share = (length - figures.length.short) / (figures.length.long - figures.length.short);
  return short + (long - short) * share;
}
