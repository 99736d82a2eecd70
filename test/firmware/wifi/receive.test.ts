import test from 'ava';
import fc from 'fast-check';
import { parseAction } from '../../../wire/action.ts';
import { Flag, isProtected, Subtype, subtype } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { ethernet, HOME, joinedPair } from '../../support/network.ts';
import { amsduBody, data, fragments, management, sealed, SNAP_EAPOL, SNAP_IPV4 } from './forge.ts';

const STRANGER = '02:00:00:00:99:99';
const HALVES = [Buffer.concat([SNAP_IPV4, Buffer.from('first ')]), Buffer.from('second')];
const pair = (network = HOME) => joinedPair(network, { both: { offload: 'off' } });
const payloads = (wifi) => wifi.received.map((frame) => frame.subarray(14).toString());

test('a retransmission is dropped as a duplicate, but a forgery cannot shadow a frame', async (t) => {
  const { world, ap, sta } = await pair();
  const frame = sealed(ap, data(ap, sta, HALVES[0], { flags: Flag.retry }));
  await world.inject(Buffer.from(frame).fill(0, 40), frame, frame);
  t.deepEqual(payloads(sta), ['first ']);
  t.deepEqual(sta.status().drops, { 'bad-mic': 1, duplicate: 1 });
});

test('rule 5: fragments share one protection state and one key generation', async (t) => {
  const { world, ap, sta } = await pair({ ...HOME, extendedKeyId: false });
  const [first, second] = fragments(ap, sta, HALVES);
  await world.inject(sealed(ap, first), second);
  const pn = ap.vap.getKey(0, sta.address).txPn;
  const fresh = Buffer.alloc(16, 7);
  await ap.vap.installKey({ cipher: 'ccmp', peer: sta.address, txPn: pn }, fresh);
  await sta.vap.installKey({ cipher: 'ccmp', peer: ap.address }, fresh);
  await world.inject(sealed(ap, second));
  t.deepEqual(sta.received, []);
  t.deepEqual(sta.status().drops, { unencrypted: 1, 'fragment-mismatch': 1 });
});

test('rule 6: the packet numbers of fragments rise by exactly one', async (t) => {
  const { world, ap, sta } = await pair();
  const [first, second] = fragments(ap, sta, HALVES);
  const [one, , three] = [first, second, second].map((frame) => sealed(ap, frame));
  await world.inject(one, three);
  t.deepEqual([sta.received, sta.status().drops], [[], { 'fragment-mismatch': 1 }]);
  await world.inject(...fragments(ap, sta, HALVES).map((frame) => sealed(ap, frame)));
  t.deepEqual(payloads(sta), ['first second']);
});

test('rule 7: partial frames expire', async (t) => {
  const { world, clock, ap, sta } = await pair();
  const [first, second] = fragments(ap, sta, HALVES).map((frame) => sealed(ap, frame));
  await world.inject(first);
  await clock.advance(2000);
  await world.inject(second);
  t.deepEqual(sta.status().drops, { 'fragment-abandoned': 1, 'fragment-orphan': 1 });
});

test('rule 7: a peer has at most four partial frames', async (t) => {
  const { world, ap, sta } = await pair();
  const frames = [0, 1, 2, 3, 4].map((tid) =>
    fragments(ap, sta, HALVES, { tid }).map((f) => sealed(ap, f)),
  );
  await world.inject(...frames.map(([first]) => first), ...frames.map(([, second]) => second));
  t.is(sta.received.length, 4);
  t.deepEqual(sta.status().drops, { 'fragment-abandoned': 1, 'fragment-orphan': 1 });
});

test('rule 7: partial frames die with the association', async (t) => {
  const { world, clock, ap, sta } = await pair({ ssid: 'cafe', security: 'open' });
  const [first, second] = fragments(sta, ap, HALVES);
  await world.inject(first);
  await clock.run(sta.stop());
  await clock.run(sta.connect());
  await world.inject(second);
  t.deepEqual(ap.received, []);
  t.like(ap.status().drops, { 'fragment-abandoned': 1, 'fragment-orphan': 1 });
});

test('rule 7: fragments to a group are dropped', async (t) => {
  const { world, ap, sta } = await pair();
  await world.inject(
    ...fragments(ap, { address: BROADCAST }, HALVES).map((frame) => sealed(ap, frame)),
  );
  t.deepEqual([sta.received, sta.status().drops], [[], { 'fragment-to-group': 2 }]);
});

test('an A-MSDU is delivered subframe by subframe', async (t) => {
  const { world, ap, sta } = await pair();
  const frames = [ethernet(STRANGER, sta.address, 'one'), ethernet(STRANGER, BROADCAST, 'two!')];
  await world.inject(sealed(ap, data(ap, sta, amsduBody(...frames), { amsdu: true })));
  t.deepEqual(sta.received, frames);
});

test('rule 8: an ordinary frame with the A-MSDU bit set on the air is discarded', async (t) => {
  const { world, ap, sta } = await pair();
  // Read as a subframe, the SNAP header is the destination and the next six bytes the source.
  const inner = amsduBody(
    ethernet(sta.address, 'aa:aa:03:00:00:00'),
    ethernet(sta.address, ap.address, 'injected'),
  );
  const frame = sealed(sta, data(sta, ap, inner));
  frame[24] |= 0x80;
  await world.inject(frame);
  t.deepEqual([ap.received, ap.status().drops], [[], { 'bad-amsdu': 1 }]);
});

test('rule 8: there are no A-MSDUs under TKIP', async (t) => {
  const { world, ap, sta } = await pair({ ...HOME, cipher: 'tkip' });
  await world.inject(
    sealed(ap, data(ap, sta, amsduBody(ethernet(STRANGER, sta.address)), { amsdu: true })),
  );
  t.deepEqual([sta.received, sta.status().drops], [[], { 'bad-amsdu': 1 }]);
});

test('rule 8: subframe addresses must fit the frame that carries them', async (t) => {
  const { world, ap, sta } = await pair();
  await world.inject(
    sealed(ap, data(ap, sta, amsduBody(ethernet(ap.address, STRANGER)), { amsdu: true })),
    sealed(sta, data(sta, ap, amsduBody(ethernet(STRANGER, ap.address)), { amsdu: true })),
  );
  for (const wifi of [ap, sta])
    t.deepEqual([wifi.received, wifi.status().drops], [[], { 'bad-amsdu': 1 }]);
});

test('rule 9: plaintext data is dropped on a keyed link, also when it starts like EAPOL', async (t) => {
  const { world, ap, sta } = await pair();
  const disguised = Buffer.concat([
    SNAP_EAPOL,
    Buffer.alloc(8),
    amsduBody(ethernet(STRANGER, sta.address)),
  ]);
  await world.inject(
    data(ap, sta, HALVES[0]),
    data(ap, { address: BROADCAST }, HALVES[0]),
    data(ap, sta, disguised, { amsdu: true }),
    ...fragments(ap, sta, HALVES),
  );
  t.deepEqual([sta.received, sta.status().drops], [[], { unencrypted: 5 }]);
});

test('rule 9: EAPOL is never forwarded, from the air or from the host', async (t) => {
  const { world, ap, sta } = await pair();
  const other = await world.station();
  const eapol = data(sta, ap, Buffer.concat([SNAP_EAPOL, Buffer.alloc(99)]), {
    address3: other.address,
  });
  world.heard.length = 0;
  await world.inject(eapol, sealed(sta, eapol));
  t.false(ap.send(ethernet(ap.address, other.address, 'key', 0x888e)));
  t.deepEqual(ap.status().drops, { 'foreign-eapol': 2, 'tx-foreign-eapol': 1 });
  t.is(world.heard.filter((frame) => subtype(frame) === 8 && frame[0] & 8).length, 2);
});

test('rule 10: with management protection, unprotected robust frames are dropped', async (t) => {
  const { world, clock, ap, sta } = await pair();
  const everyone = { address: BROADCAST };
  const farewell = (from, to) => management(from, to, Subtype.deauthentication, [3, 0]);
  await world.inject(
    farewell(ap, sta),
    farewell(ap, everyone),
    management(ap, sta, Subtype.disassociation, [3, 0]),
    management(ap, sta, Subtype.action, [8, 0, 1, 2]),
    farewell(sta, ap),
  );
  await clock.advance(2000);
  t.true(sta.carrier);
  t.deepEqual(sta.status().drops, { 'unprotected-management': 4 });
  t.deepEqual(ap.status().drops, { 'unprotected-management': 1 });
  await world.inject(sealed(ap, farewell(ap, everyone)));
  t.false(sta.carrier);
});

test('without management protection, a deauthentication is obeyed', async (t) => {
  const { world, ap, sta } = await pair({ ...HOME, pmf: 'off' });
  await world.inject(management(ap, sta, Subtype.deauthentication, [3, 0]));
  t.false(sta.carrier);
});

test('an ADDBA request is declined, under protection', async (t) => {
  const { world, ap, sta } = await pair();
  const request = sealed(ap, management(ap, sta, Subtype.action, [3, 0, 42, 2, 16, 0, 0, 0, 0]));
  await world.inject(request);
  const answer = world.heard.findLast((frame) => frame[0] === Subtype.action << 4);
  t.true(isProtected(answer));
  const { bytes } = ap.vap.decap({ bytes: answer }, { showReplays: true });
  t.like(parseAction(bytes.subarray(24)), { kind: 'addba-response', token: 42, status: 37 });
});

test('two Michael failures in a minute take TKIP down for a minute, on both sides', async (t) => {
  const { world, clock, ap, sta } = await pair({ ...HOME, cipher: 'tkip' });
  const badMichael = () => world.inject(sealed(ap, data(ap, sta, HALVES[0])).fill(9, 21, 22));
  await badMichael();
  await clock.advance(61_000);
  await badMichael();
  t.true(sta.carrier, 'failures that lie further apart do not count');
  const groupKey = ap.vap.listKeys().find(({ peer }) => !peer).generation;
  await badMichael();
  t.deepEqual([sta.vap.countermeasures, ap.vap.countermeasures], [true, true]);
  t.false(await clock.until(() => sta.carrier, 59_000));
  t.true(await clock.until(() => sta.carrier, 40_000));
  t.not(ap.vap.listKeys().find(({ peer, transmits }) => !peer && transmits).generation, groupKey);
  await clock.advance(50);
  t.deepEqual([await world.send(ap, sta)], sta.received);
});

test('no frame from the air makes either role throw, deliver or drop its link', async (t) => {
  const { world, ap, sta } = await pair();
  const frame = fc.tuple(
    fc.nat(63),
    fc.nat(255),
    fc.nat(2),
    fc.uint8Array({ maxLength: 80, size: 'max' }),
  );
  for (const [type, flags, route, rest] of fc.sample(frame, { seed: 1, numRuns: 4000 })) {
    const [from, to] = [
      [ap, sta],
      [sta, ap],
      [ap, { address: BROADCAST }],
    ][route];
    const header = management(from, to, 0, []).subarray(0, 22);
    header.set([type << 2, flags]);
    world.air.inject(Buffer.concat([header, rest]), 6);
    await world.clock.advance(1);
  }
  for (const wifi of [ap, sta]) {
    t.deepEqual(wifi.received, []);
    t.deepEqual(
      wifi.notices.filter(({ level }) => level === 'error'),
      [],
    );
    t.true(wifi.status().peers[0].authorized);
  }
});
