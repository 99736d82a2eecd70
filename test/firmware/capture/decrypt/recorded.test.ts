/** Captures of Linux at both ends, which test/hil/captures.test.ts recorded. */
import { join } from 'node:path';
import test from 'ava';
import { checkPings, RECORDED, recordings } from '../pings.ts';

for (const [name, { flags, rounds }] of Object.entries(recordings())) {
  test(name, (t) => checkPings(t, join(RECORDED, `${name}.pcap.gz`), flags, rounds));
}
