/** The Linux port, as far as it runs without an adapter. test/hil/rig/smoke.ts has the rest. */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, contentsOf, execute } from '../support/build-cache.ts';
import { buildSanitized, missingCModule } from '../support/c-module.ts';
import { missingCommands, ROOT, testUnless } from '../support/needs.ts';

const test = testUnless(missingCModule(), missingCommands('make'));
const [CORE, LINUX] = ['core', 'linux'].map((name) => join(ROOT, 'boards/module', name));

async function runInstalled(...args) {
  const folder = await cached('linux-port', contentsOf(CORE, LINUX), (draft) =>
    execute('make', ['-C', LINUX, `BUILD=${draft}`, `PREFIX=${draft}`, 'install']),
  );
  return spawnSync(join(folder, 'bin/wavekey-module'), args, { encoding: 'utf8' });
}

test('it installs, and has the version of the package', async (t) => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  t.like(await runInstalled('--version'), { status: 0, stdout: `${version}\n` });
});

test('a mistake gets one line that names it', async (t) => {
  const absent = ['--interface', 'wk-absent'];
  const cases = [
    [[], 2, /--interface is required/],
    [['--colour'], 2, /--colour/],
    [[...absent, 'extra'], 2, /unexpected argument extra/],
    [[...absent, '--slots', '65'], 2, /--slots takes a number from 0 to 64/],
    [[...absent, '--baud', '9601'], 2, /--baud takes one of: 115200 .* 4000000$/m],
    [[...absent, '--rate', '7'], 2, /--rate takes one of: 1 2 5.5/],
    [[...absent, '--link', '/dev/wk-absent'], 1, /cannot open \/dev\/wk-absent: No such file/],
    [absent, 1, /there is no interface wk-absent/],
  ];
  for (const [args, status, message] of cases) {
    const run = await runInstalled(...args);
    t.regex(run.stderr, message);
    t.deepEqual([run.status, run.stderr.split('\n').length], [status, 2]);
  }
});

test('it reads the radiotap layouts that the simulated radio never makes', async (t) => {
  const sources = [join(import.meta.dirname, 'radiotap.c'), join(LINUX, 'radiotap.c')];
  const program = await buildSanitized('gcc', sources);
  const parse = (header, rest) => {
    const input = Buffer.concat([
      Buffer.from(header.replaceAll(' ', ''), 'hex'),
      Buffer.from(rest),
    ]);
    return spawnSync(program, { input, encoding: 'utf8' }).stdout;
  };
  // Two bitmaps, padding, TSFT, flags, rate, channel, signal, RX flags; then one antenna.
  const header = (flags) =>
    `00002400 2f4000a0 20080000 00000000 0102030405060708 ${flags} 02 8509a000 c4 00 0000 c200`;
  t.is(parse(header('00'), 'frame'), 'frame 2437 MHz -60 dBm');
  t.is(parse(header('10'), 'frame.fcs'), 'frame 2437 MHz -60 dBm');
  t.is(parse(header('50'), 'frame.fcs'), 'dropped');
  t.is(parse('00000d00 04800200 02 00 0100 07', 'frame'), 'frame 0 MHz 0 dBm echo failed');
  t.is(parse('00000900 08000000 85', 'frame'), 'dropped');
  t.is(parse('00000800 00000080', 'frame'), 'dropped');
});
