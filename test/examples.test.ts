import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import test from 'ava';
import { ROOT } from './support/needs.ts';

const run = (name) =>
  execFileSync(process.execPath, [join(ROOT, 'examples', name)], { encoding: 'utf8' });

test('the custom cipher carries traffic', (t) => {
  t.is(run('custom-cipher.js'), 'received "a secret" under chacha\n');
});

test('the custom radio carries traffic', (t) => {
  t.is(run('custom-radio.js'), 'received "hi" under ccmp in software\n');
});

test('the key cache faults in the key of whichever station it sends to', (t) => {
  t.deepEqual(run('custom-key-cache.js').trim().split('\n'), [
    'sent to a, b: slots hold a, b',
    'sent to c: slots hold b, c',
    'sent to b, a: slots hold a, b',
    '5 of 5 frames arrived',
  ]);
});
