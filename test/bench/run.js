// `npm run bench [-- --json] [-- PART...]`. Each part has a process, and so a heap, of its own.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';

const PARTS = {
  wire: 'wire.ts',
  module: 'module.ts',
  goodput: 'goodput.ts',
  rates: 'rates.ts',
  roaming: 'roaming.ts',
  ciphers: 'ciphers.js',
  decrypt: 'decrypt.js',
  datapath: 'datapath.js',
  rekey: 'rekey.ts',
  stations: 'stations.js',
  delay: 'delay.js',
  daemon: 'daemon.js',
};

function measure(part) {
  const url = JSON.stringify(pathToFileURL(join(import.meta.dirname, PARTS[part])));
  const script = `console.log(JSON.stringify(await (await import(${url})).measure()))`;
  // Timed parts run the compiled product. Those on a fake clock may load it through tsx.
  const loader = PARTS[part].endsWith('.ts') ? ['--import=tsx'] : [];
  const args = [...loader, '--input-type=module', '--eval', script];
  try {
    return JSON.parse(
      execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] }),
    );
  } catch {
    process.exitCode = 1;
    return [
      { name: `${part}: could not be measured`, value: null, unit: '', target: null, met: false },
    ];
  }
}

function format({ name, value, unit, target, met }) {
  const verdict = target ? `${met ? 'met' : 'MISSED'} (${target})` : '';
  return `${name.padEnd(84)}${String(value ?? '').padStart(9)} ${unit.padEnd(6)} ${verdict}`.trimEnd();
}

const { values, positionals } = parseArgs({
  options: { json: { type: 'boolean' } },
  allowPositionals: true,
});
if (positionals.some((part) => !Object.hasOwn(PARTS, part))) {
  console.error(`usage: npm run bench -- [--json] [${Object.keys(PARTS).join('|')}]...`);
  process.exit(2);
}
const rows = (positionals.length > 0 ? positionals : Object.keys(PARTS)).flatMap((part) => {
  console.error(`measuring ${part}...`);
  const measured = measure(part);
  if (!values.json) console.log(measured.map(format).join('\n'));
  return measured;
});
if (values.json) console.log(JSON.stringify(rows, null, 2));
