import test from 'ava';
import fc from 'fast-check';
import { RecentMap } from '../../../firmware/capture/decrypt/recent-map.ts';
import { buildRadiotap } from '../../../wire/capture/radiotap.ts';
import { LinkType } from '../../../wire/capture/record.ts';
import { Flag, FrameType, Subtype } from '../../../wire/header.ts';
import { carried, changed, joined, KEYS, payloads, THREE } from '../../firmware/capture/joined.ts';
import {
  bytesFor,
  msdu,
  Network,
  PASSPHRASE,
  Station,
  toPcap,
} from '../../firmware/capture/scene.ts';
import { decrypt, scratch } from '../../firmware/capture/support.ts';

const CIPHERS = ['tkip', 'ccmp', 'ccmp-256', 'gcmp', 'gcmp-256'];

for (const cipher of CIPHERS) {
  test(`${cipher}: a handshake without beacon or association, or bare keys`, async (t) => {
    const { network, station, messages, traffic } = await joined({ cipher });
    const frames = traffic();
    const byHandshake = await decrypt([...messages, ...frames], {
      ...KEYS,
      ssids: [Buffer.from('lab')],
    });
    t.deepEqual(byHandshake.bodies, THREE);
    t.deepEqual(byHandshake.report.decrypted, { [cipher]: 3 });
    const bare = await decrypt(frames, { temporalKeys: [station.ptk.tk, network.gtk.key] });
    t.deepEqual([bare.bodies, bare.report.michaelUnchecked], [THREE, 0]);
  });

  test(`${cipher}: messages 3 and 4 alone, which name neither cipher nor AKM`, async (t) => {
    const network = new Network({ cipher });
    const station = new Station(network);
    const messages = (await station.handshake({ repeatNonce: true })).slice(2);
    const run = await decrypt([...messages, station.up.data(THREE[0])], { pmks: [network.pmk] });
    t.deepEqual(run.bodies, [THREE[0]]);
  });

  test(`${cipher}: an altered frame has no body, and does not block the real one`, async (t) => {
    const { start, station } = await joined({ cipher });
    const [first, second] = [station.up.data(THREE[0]), station.up.data(THREE[1])];
    const run = await decrypt(
      [...start, first, changed(second, -1, 1), second.subarray(0, 30), second, first],
      KEYS,
    );
    t.deepEqual(run.results, [
      'ok',
      cipher === 'tkip' ? 'bad-icv' : 'bad-mic',
      'too-short',
      'ok',
      'replay',
    ]);
    t.deepEqual(run.bodies, [THREE[0], undefined, undefined, THREE[1], THREE[0]]);
    t.deepEqual(run.causes, { 'bad-mic': 1, malformed: 1 });
  });
}

const PMK_SUITES = [
  ['owe', 32, 'owe'],
  ['owe', 48, 'owe'],
  ['owe', 64, 'owe'],
  ['802.1x', 32, 'eap'],
  ['802.1x-sha256', 32, 'eap'],
  ['sae-ext-key', 48, 'sae'],
];

for (const [akm, length, kind] of PMK_SUITES) {
  test(`${akm} opens with its PMK of ${length} bytes, and asks for it`, async (t) => {
    const pmk = bytesFor(akm, length);
    const { start, traffic } = await joined({ akm, pmk });
    const frames = [...start, ...traffic()];
    t.deepEqual((await decrypt(frames, { pmks: [bytesFor('other', 32), pmk] })).bodies, THREE);
    t.deepEqual((await decrypt(frames, KEYS)).causes, { [`${kind}-needs-pmk`]: 3 });
  });
}

test('any two messages with both nonces will do, in either order', async (t) => {
  const { network, messages, station } = await joined();
  const frame = station.up.data(THREE[0]);
  const withOnly = (...kept) =>
    decrypt([network.beacon(), ...kept.map((n) => messages[n - 1]), frame], KEYS);
  for (const kept of [
    [1, 2],
    [2, 3],
    [2, 1],
    [1, 1, 2, 2, 3, 3],
  ]) {
    t.like(await withOnly(...kept), { bodies: [THREE[0]], report: { handshakes: 1 } });
  }
  t.deepEqual((await withOnly(1, 3, 4)).causes, { 'half-handshake': 1 });
  t.deepEqual((await withOnly()).causes, { 'no-handshake': 1 });
});

test('messages of two different handshakes do not blame the passphrase', async (t) => {
  const { network, station, messages } = await joined();
  station.up.dropKey();
  const [, second] = await station.handshake();
  const run = await decrypt(
    [network.beacon(), messages[0], second, station.up.data(THREE[0])],
    KEYS,
  );
  t.deepEqual(run.causes, { 'half-handshake': 1 });
});

test('a repeated message 3 does not make an old frame new', async (t) => {
  const { start, messages, traffic } = await joined();
  const frames = traffic();
  const { results } = await decrypt([...start, ...frames, ...messages, ...frames], KEYS);
  t.deepEqual(results, ['ok', 'ok', 'ok', 'replay', 'replay', 'replay']);
});

test('many rekeys travel encrypted, and a straggler still opens', async (t) => {
  const { network, station, start } = await joined();
  const frames = [...start];
  for (let round = 0; round < 12; round++) {
    const straggler = station.down.data(msdu(round));
    frames.push(...(await station.handshake()), station.down.data(msdu('same')), straggler);
    await network.newGroupKey();
    frames.push(
      network.group.data(msdu('early')),
      station.groupMessage(),
      network.group.data(msdu('late')),
    );
  }
  const run = await decrypt(frames, KEYS);
  t.deepEqual([run.causes, run.report.handshakes], [{}, 13]);
  t.is(payloads(run).length, 12 * 4);
});

test('several networks and stations are kept apart, each with its own cause', async (t) => {
  const first = await joined({ ssid: 'one' });
  const second = await joined({ ssid: 'two', cipher: 'tkip', passphrase: 'another one' }, 'b');
  const foreign = await joined({ ssid: 'thr\x1bee', passphrase: 'nobody knows' }, 'c');
  const unseen = new Station(first.network, 'd');
  await unseen.handshake();
  const all = [first, second, foreign];
  const frames = [
    ...all.flatMap(({ start }) => start),
    ...all.flatMap(({ traffic }) => traffic()),
    unseen.up.data(THREE[0]),
  ];
  const run = await decrypt(frames, { passphrases: ['another one', PASSPHRASE] });
  t.deepEqual(run.bodies.slice(0, 6), [...THREE, ...THREE]);
  t.deepEqual(
    run.report.findings.map(({ cause, frames, networks }) => [cause, frames, ...networks]),
    [
      ['wrong-passphrase', 3, '"thr\\x1bee"'],
      ['no-handshake', 1, '"one"'],
    ],
  );
});

test('a hidden network is named by a later frame, or by the user', async (t) => {
  const { network, station, messages, traffic } = await joined();
  const frames = [network.beacon(''), network.beacon('\0\0\0'), ...messages, ...traffic()];
  t.deepEqual((await decrypt(frames, KEYS)).causes, { 'no-ssid': 3 });
  const misnamed = await decrypt(frames, { ...KEYS, ssids: [Buffer.from('Lab')] });
  t.deepEqual(misnamed.causes, { 'wrong-passphrase-or-ssid': 3 });
  t.deepEqual((await decrypt([...frames, station.associationRequest()], KEYS)).bodies, THREE);
});

test('frames before the handshake, and after a missed one, say so', async (t) => {
  const { network, station } = await joined();
  await station.up.useKey('ccmp', bytesFor('earlier', 16));
  const before = station.up.data(THREE[0]);
  const again = new Station(network);
  const handshake = await again.handshake();
  await again.up.useKey('ccmp', bytesFor('missed', 16));
  const direct = Object.assign(new Station(network, 'other').up, {
    direction: 0,
    to: station.address,
  });
  await direct.useKey('ccmp', bytesFor('direct', 16));
  await network.newGroupKey();
  const rest = [
    again.associationRequest(),
    again.up.data(THREE[0]),
    direct.data(THREE[0]),
    network.group.data(THREE[2]),
  ];
  t.deepEqual((await decrypt([network.beacon(), before, ...handshake, ...rest], KEYS)).causes, {
    'before-handshake': 1,
    'missed-handshake': 1,
    'direct-link': 1,
    'no-group-key': 1,
  });
});

test('TKIP opens with 16 key bytes, and says that Michael went unchecked', async (t) => {
  const { station } = await joined({ cipher: 'tkip' });
  const frame = station.down.data(THREE[1]);
  const run = await decrypt([frame, frame], { temporalKeys: [station.ptk.tk.subarray(0, 16)] });
  t.like(run, {
    bodies: [THREE[1], THREE[1]],
    results: ['ok', 'replay'],
    report: { michaelUnchecked: 2 },
  });
});

test('WEP keys of both lengths serve any key id, and shared-key authentication', async (t) => {
  const { up } = new Station(new Network());
  const wepKeys = [bytesFor(40, 5), bytesFor(104, 13)];
  const frames = [];
  for (const index of [0, 1, 2, 3]) {
    await up.useKey('wep', wepKeys[index % 2], index);
    frames.push(up.data(msdu(index)));
  }
  const challenge = Buffer.from('0100030000001002abcd', 'hex');
  frames.push(up.data(challenge, { type: FrameType.management, subtype: Subtype.authentication }));
  const run = await decrypt([...frames, changed(frames[0], 1, Flag.retry)], { wepKeys });
  t.deepEqual(run.bodies, [...[0, 1, 2, 3].map((i) => msdu(i)), challenge, msdu(0)]);
  t.is(run.ethernet.length, 4);
});

test('Michael is taken off fragments wherever it falls', async (t) => {
  const { network, station, start } = await joined({ cipher: 'tkip' });
  for (let length = 190; length <= 202; length++) {
    const [first, ...rest] = station.down.fragments(msdu(length, length), 100);
    const between = network.group.data(THREE[2]);
    const run = await decrypt(
      [...start, first, changed(first, 1, Flag.retry), between, ...rest],
      KEYS,
    );
    t.deepEqual(run.results.slice(0, 4), ['ok', 'replay', 'ok', 'ok']);
    t.deepEqual(Buffer.concat([run.bodies[0], ...run.bodies.slice(3)]), msdu(length, length));
    t.deepEqual(payloads(run), carried(THREE[2], msdu(length, length)));
    t.is(run.report.michaelUnchecked, 0);
  }
});

test('a wrong Michael MIC fails every fragment, and a lost fragment holds nothing back', async (t) => {
  const { station, start } = await joined({ cipher: 'tkip' });
  const spoiled = station.up.fragments(msdu('x', 250), 100, (whole) => (whole[40] ^= 1));
  const [lonely] = station.up.fragments(msdu('y', 250), 100);
  const later = Array.from({ length: 300 }, (_, i) => station.up.data(msdu(i)));
  const run = await decrypt([...start, ...spoiled, lonely, ...later], KEYS);
  t.deepEqual(run.causes, { 'michael-failure': 3 });
  t.deepEqual(
    run.lines.map(({ frame }) => frame),
    run.lines.map((_, i) => start.length + 1 + i),
  );
  t.deepEqual([payloads(run).length, run.report.michaelUnchecked], [300, 1]);
});

test('a handshake that comes in fragments is followed', async (t) => {
  const { network, station, start, messages, traffic } = await joined();
  const clear = new Station(network).down;
  const inPieces = clear.fragments(messages[2].subarray(24), 64);
  const frames = [
    ...start.slice(0, 3),
    ...inPieces,
    ...traffic(),
    ...station.up.fragments(msdu('z', 300), 128),
  ];
  t.deepEqual(payloads(await decrypt(frames, KEYS)), carried(...THREE, msdu('z', 300)));
});

test('Ethernet output keeps a frame that is late, and drops one that is repeated', async (t) => {
  const { station, start } = await joined();
  const plain = [0, 1, 2].map((i) => station.down.plain(msdu(i), { tid: 5 }));
  const [a, b, c] = plain.map((frame) => station.down.protect(frame));
  const encryptedAfresh = station.down.protect(changed(plain[2], 1, Flag.retry));
  const run = await decrypt(
    [...start, b, a, changed(a, 1, Flag.retry), c, b, encryptedAfresh],
    KEYS,
  );
  t.deepEqual(run.results, ['ok', 'replay', 'replay', 'ok', 'replay', 'ok']);
  t.deepEqual(payloads(run), carried(msdu(1), msdu(0), msdu(2)));
});

test('four bytes that are no valid FCS are tried as one', async (t) => {
  const { start, traffic } = await joined();
  const frames = [...start, ...traffic()].map((frame) =>
    Buffer.concat([frame, Buffer.alloc(4, 0xff)]),
  );
  t.deepEqual((await decrypt(frames, KEYS)).bodies, THREE);
});

test('a bad FCS spoils only what does not verify, and never blames the passphrase', async (t) => {
  const { network, start, messages, traffic } = await joined();
  const radiotap = changed(buildRadiotap({ channel: 1 }), 8, 0x10);
  const withZeroFcs = (frames) =>
    scratch(
      toPcap(
        frames.map((frame) => Buffer.concat([radiotap, frame, Buffer.alloc(4)])),
        LinkType.radiotap,
      ),
    );
  const frames = traffic();
  const run = await decrypt(withZeroFcs([...start, ...frames, changed(frames[0], -1, 1)]), KEYS);
  t.deepEqual(run.results, ['ok', 'ok', 'ok', 'bad-fcs']);
  const spoiled = withZeroFcs([messages[0], changed(messages[1], 60, 1)]);
  t.deepEqual((await decrypt(spoiled, { pmks: [network.pmk] })).causes, {});
});

test('a flood of other stations does not push out a link that is in use', async (t) => {
  const { start, messages, station } = await joined();
  const frames = [...start];
  for (let i = 0; i < 10_000; i++) {
    const stranger = Buffer.from(messages[0]);
    stranger.writeUInt32BE(i, 6);
    frames.push(stranger);
    if (i % 5000 === 0) frames.push(station.up.data(THREE[0]));
  }
  t.deepEqual((await decrypt([...frames, station.up.data(THREE[0])], KEYS)).results, [
    'ok',
    'ok',
    'ok',
  ]);
});

test('a table keeps its bound, and what is in use', (t) => {
  const evicted = [];
  const table = new RecentMap(8, (value) => evicted.push(value));
  for (let i = 0; i < 100; i++) {
    table.ensure(i, () => i);
    t.is(table.get(0), 0);
    t.true(table.values().length <= 8);
  }
  t.is(new Set([...evicted, ...table.values()]).size, 100);
});

test('no corruption crashes it, yields a false body, or leaves a frame without a cause', async (t) => {
  const { network, station, start, traffic } = await joined({ cipher: 'tkip' });
  const original = [
    station.associationRequest(),
    ...start,
    ...traffic(),
    ...station.up.fragments(msdu('f', 150), 64),
  ];
  const edit = fc.tuple(fc.nat(original.length - 1), fc.nat(200), fc.nat(255), fc.boolean());
  const sent = Buffer.concat([...THREE, msdu('f', 150)]);
  const property = fc.asyncProperty(
    fc.array(edit, { minLength: 1, maxLength: 5 }),
    async (edits) => {
      const frames = [...original];
      for (const [i, at, bits, cut] of edits) {
        frames[i] = cut ? frames[i].subarray(0, at) : changed(frames[i], at, bits);
      }
      const { bodies, report } = await decrypt(frames, {
        pmks: [network.pmk],
        wepKeys: [bytesFor(0, 5)],
      });
      const explained = report.findings.reduce((sum, { frames }) => sum + frames, 0);
      const opened = bodies.filter(Boolean);
      return (
        opened.length + explained === bodies.length &&
        opened.every((body) => sent.includes(body.subarray(0, -8)))
      );
    },
  );
  await t.notThrowsAsync(fc.assert(property, { seed: 5, numRuns: 200 }));
});
