/** Known answers from an independent peer, for a clone that has neither the rig nor the vectors. */
import { readFileSync } from 'node:fs';
import test from 'ava';
import { receiver, transmitter } from '../../wire/header.ts';
import { hex } from '../support/hex.ts';
import { BIP_CIPHERS, DATA_CIPHERS, mirrored, newVap, protect, STA } from './support.ts';

const { frames } = JSON.parse(readFileSync(new URL('fixtures/linux-frames.json', import.meta.url)));

test('the recording covers every cipher, and both lengths of WEP key', (t) => {
  const covered = frames.map(({ cipher, key }) =>
    cipher === 'wep' ? `wep/${key.length / 2}` : cipher,
  );
  const wanted = [
    'wep/5',
    'wep/13',
    ...DATA_CIPHERS.filter((cipher) => cipher !== 'wep'),
    ...BIP_CIPHERS,
  ];
  t.deepEqual([...new Set(covered)].sort(), wanted.sort());
});

for (const { kind, cipher, index, peer, key, frame } of frames) {
  test(`${kind} under ${cipher} (${key.length / 2} bytes): we open it, and make the same bytes`, async (t) => {
    const bytes = hex(frame);
    const listener = newVap(STA);
    await listener.installKey({ cipher, index, peer }, hex(key));
    const opened = listener.decap({ bytes });
    const plain = listener.demic(opened).bytes;
    const body = plain.toString('hex', opened.headerLength);
    // An IPv4 ping with a known pattern, or a reason code.
    t.regex(body, kind.endsWith('data') ? /^aaaa03000000080045.*(a5){40}$/ : /^0.00$/);

    const sender = newVap(transmitter(bytes));
    const txPn = (opened.pn ?? bytes.readUIntBE(opened.headerLength, 3)) - 1;
    await sender.installKey(
      { cipher, index, peer: peer && receiver(bytes), txPn },
      mirrored(cipher, hex(key)),
    );
    t.is(protect(sender, plain).bytes.toString('hex'), frame);
  });
}
