/** Checks a capture of Linux's pings by what they are known to hold. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { wavekey } from '../../support/cli.ts';
import { parseLines, recordsOf, scratch } from './support.ts';

export const RECORDED = join(import.meta.dirname, 'recorded');
/** Under a threshold of 256, the first three put TKIP's Michael beside and across a boundary. */
export const PING_SIZES = [414, 412, 416, 1000];

const ICMP_AT = 34;
/** After the ICMP header and ping's timestamp. */
const PATTERN_AT = ICMP_AT + 12;

function checksumHolds(bytes) {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += bytes.readUInt16BE(at);
  return sum % 0xffff === 0;
}

/** Every protected frame must open, and every ping and answer come out whole and once. */
export function checkPings(t, path, flags, rounds) {
  const output = scratch();
  const run = wavekey('decrypt', path, ...flags, '--jsonl', '--ethernet', '-o', output);
  t.is(run.status, 0, run.stderr);
  t.notRegex(run.stderr, /Left encrypted|warning/);

  const echoes = recordsOf(readFileSync(output))
    .records.map(({ bytes }) => bytes)
    .filter((frame) => frame.readUInt16BE(12) === 0x0800 && frame.length > 300);
  const sizes = Array(rounds)
    .fill(PING_SIZES.flatMap((size) => [size, size]))
    .flat();
  t.deepEqual(
    echoes.map((frame) => frame.length - ICMP_AT - 8),
    sizes,
  );
  t.true(echoes.every((frame) => checksumHolds(frame.subarray(ICMP_AT))));
  t.true(echoes.every((frame) => frame.subarray(PATTERN_AT).every((byte) => byte === 0xa5)));

  // Each packet is some bodies end to end, so nothing of Michael is left on them.
  const bodies = parseLines(run.stdout).map(({ body }) => body);
  const runs = new Set(
    bodies.flatMap((_, i) => [1, 2, 3, 4, 5].map((n) => bodies.slice(i, i + n).join(''))),
  );
  t.true(echoes.every((frame) => runs.has(`aaaa03000000${frame.toString('hex', 12)}`)));
}
