/** Captures of Linux at both ends, which test/hil/captures.test.ts recorded. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { checkPings, RECORDED } from '../pings.ts';

const index = JSON.parse(readFileSync(join(RECORDED, 'index.json'), 'utf8'));

for (const [name, { flags, rounds }] of Object.entries(index)) {
  test(name, (t) => checkPings(t, join(RECORDED, `${name}.pcap.gz`), flags, rounds));
}
