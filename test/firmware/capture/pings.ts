/** Checks a capture of Linux's pings by what they are known to hold. */
import assert from 'node:assert';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { readKeys } from '../../../firmware/capture/decrypt/key-options.ts';
import { warningsOf } from '../../../firmware/capture/decrypt/summary.ts';
import { decrypt, recordsOf } from './support.ts';

export const RECORDED = join(import.meta.dirname, 'recorded');
/** Under a threshold of 256, the first three put TKIP's Michael beside and across a boundary. */
export const PING_SIZES = [414, 412, 416, 1000];

const ICMP_AT = 34;
/** After the ICMP header and ping's timestamp. */
const PATTERN_AT = ICMP_AT + 12;

const OPTION_NAMES = { '--passphrase': 'passphrase', '--pmk': 'pmk', '--wep-key': 'wepKey' };

function keysOf(flags) {
  const options = {};
  for (let i = 0; i < flags.length; i += 2) {
    (options[OPTION_NAMES[flags[i]]] ??= []).push(flags[i + 1]);
  }
  return readKeys(options, assert.fail, assert.fail);
}

export const recordings = () => JSON.parse(readFileSync(join(RECORDED, 'index.json'), 'utf8'));

/** A recording's packets, which are radiotap, and the keys that open it. */
export function recording(name) {
  const { records } = recordsOf(gunzipSync(readFileSync(join(RECORDED, `${name}.pcap.gz`))));
  return { packets: records.map(({ bytes }) => bytes), keys: keysOf(recordings()[name].flags) };
}

function checksumHolds(bytes) {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += bytes.readUInt16BE(at);
  return sum % 0xffff === 0;
}

/** Every protected frame must open, and every ping and answer come out whole and once. */
export async function checkPings(t, path, flags, rounds) {
  const run = await decrypt(path, keysOf(flags));
  t.deepEqual([run.causes, warningsOf(run.report), run.report.signedFailed], [{}, [], 0]);

  const echoes = run.ethernet.filter(
    (frame) => frame.readUInt16BE(12) === 0x0800 && frame.length > 300,
  );
  const sizes = Array(rounds)
    .fill(PING_SIZES.flatMap((size) => [size, size]))
    .flat();
  t.deepEqual(
    echoes.map((frame) => frame.length - ICMP_AT - 8),
    sizes,
  );
  t.true(echoes.every((frame) => checksumHolds(frame.subarray(ICMP_AT))));
  t.true(echoes.every((frame) => frame.subarray(PATTERN_AT).every((byte) => byte === 0xa5)));

  if (flags.length === 0) return;
  // Each packet is some bodies end to end, so nothing of Michael is left on them.
  const bodies = run.lines.map(({ body }) => body);
  const runs = new Set(
    bodies.flatMap((_, i) => [1, 2, 3, 4, 5].map((n) => bodies.slice(i, i + n).join(''))),
  );
  t.true(echoes.every((frame) => runs.has(`aaaa03000000${frame.toString('hex', 12)}`)));
}
