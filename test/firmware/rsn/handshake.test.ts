import test from 'ava';
import fc from 'fast-check';
import { encryptKeyData } from '../../../crypto/kdf/eapol-key.ts';
import { Reason } from '../../../wire/codes.ts';
import { buildEapolKey, KeyInfo } from '../../../wire/eapol.ts';
import { buildGtkKde, buildKeyIdKde } from '../../../wire/key-data.ts';
import { AP, managementFrame, protect, unprotect } from '../../crypto/support.ts';
import { associate, connect, loseFirst, newBss, suiteOf } from './support.ts';

const FOUR_WAY = ['message-1', 'message-2', 'message-3', 'message-4'];
const pairwiseInstalls = (port) => port.installs.filter((spec) => spec.peer);
const numbered = (count) => Array.from({ length: count }, (_, i) => `${i}`);

async function passesData(t, { bss, clock, sta, ap }) {
  sta.received.length = ap.received.length = 0;
  sta.send('up');
  ap.send('down');
  bss.broadcast('all');
  await clock.advance(10);
  t.deepEqual([ap.received, sta.received], [['up'], ['down', 'all']]);
}

/** A network whose station has associated, with `lose` in force from the first message. */
async function begin(lose, stationOptions = {}, alterations = {}, apOptions = {}) {
  const bss = await newBss(apOptions);
  const link = associate(bss, stationOptions, alterations);
  if (lose) link.lose = lose;
  link.ap.handshake.start();
  return { bss, link, clock: bss.clock, sta: link.sta, ap: link.ap };
}

/** The access point's last message of that name again, as if it had heard no answer. */
function resend(link, name, replayCounter, ptk = link.ptk()) {
  link.sta.handshake.receive(link.sign({ ...link.last(name), replayCounter }, ptk), true);
}

for (const [options, version] of [
  [{ cipher: 'tkip' }, 1],
  [{ cipher: 'ccmp' }, 2],
  [{ cipher: 'ccmp-256' }, 2],
  [{ cipher: 'gcmp' }, 2],
  [{ cipher: 'gcmp-256' }, 2],
  [{ security: 'wpa2-sha256' }, 3],
  [{ security: 'wpa3' }, 0],
]) {
  test(`four messages key a link: ${Object.values(options)}`, async (t) => {
    const network = await connect(options, options);
    t.deepEqual(network.link.names(), FOUR_WAY);
    t.deepEqual(
      network.link.transcript.map(({ key, secure }) => [key.info, secure]),
      [0x0088, 0x0108, 0x13c8, 0x0308].map((info) => [info | version, false]),
    );
    t.deepEqual([network.sta.events, network.ap.events], [['authorized'], ['authorized']]);
    await passesData(t, network);
    t.is(network.clock.pendingTimers, 0);
  });
}

for (const cipher of ['bip-cmac', 'bip-cmac-256', 'bip-gmac', 'bip-gmac-256']) {
  test(`group keys start at the access point's counters: ${cipher}`, async (t) => {
    const bss = await newBss({}, cipher);
    bss.broadcast('before');
    const [oldData, oldDeauth] = [bss.air[0], protect(bss.vap, managementFrame()).bytes];
    const { sta, ap } = associate(bss);
    ap.handshake.start();
    await bss.clock.advance(100);
    t.is(unprotect(sta.vap, { bytes: oldData }).reason, 'replay');
    t.is(unprotect(sta.vap, { bytes: oldDeauth }).reason, 'replay');
    t.true(unprotect(sta.vap, protect(bss.vap, managementFrame())).ok);
  });
}

for (const extendedKeyId of [true, false]) {
  const mode = `${extendedKeyId ? 'with' : 'without'} Extended Key ID`;

  test(`rule 17: no frame is lost over pairwise rekeys, ${mode}`, async (t) => {
    const { clock, sta, ap } = await connect({}, { extendedKeyId });
    for (const text of numbered(400)) {
      if (text % 100 === 10) ap.handshake.rekey();
      if (text % 100 === 60) sta.handshake.requestRekey();
      sta.send(text);
      ap.send(text);
      await clock.advance(1);
    }
    await clock.advance(50);
    t.deepEqual([sta.received, ap.received], [numbered(400), numbered(400)]);
    for (const port of [sta, ap]) {
      const installs = pairwiseInstalls(port);
      t.deepEqual(
        installs.map(({ index }) => index),
        numbered(9).map((i) => (extendedKeyId ? i % 2 : 0)),
      );
      t.is(new Set(installs.map(({ material }) => material.toString('hex'))).size, 9);
      t.is(port.events.filter((event) => event === 'pairwise rekey').length, 8);
    }
  });

  test(`rule 17: message 4 leaves under the old key, ${mode}`, async (t) => {
    const { clock, link, sta, ap } = await connect({}, { extendedKeyId });
    const transmitting = () => sta.vap.listKeys().find((key) => key.peer && key.transmits);
    const before = transmitting().generation;
    let atMessage4;
    link.lose = ({ name }) => {
      if (name !== 'message-4') return;
      atMessage4 = [transmitting().generation, sta.vap.getKey(1, AP) !== undefined];
    };
    ap.handshake.rekey();
    await clock.advance(100);
    t.deepEqual(atMessage4, [before, extendedKeyId]);
    t.not(transmitting().generation, before);
  });

  test(`data sent as soon as a port opens arrives, ${mode}`, async (t) => {
    const { clock, sta, ap } = await begin(undefined, { extendedKeyId });
    await clock.until(() => sta.authorized, 100);
    sta.send('first');
    await clock.until(() => ap.authorized, 100);
    ap.send('first');
    await clock.advance(100);
    t.deepEqual([ap.received, sta.received], [['first'], ['first']]);
  });

  for (const name of FOUR_WAY) {
    test(`the first handshake survives a lost ${name}, ${mode}`, async (t) => {
      const network = await begin(loseFirst(name, 2), { extendedKeyId });
      await network.clock.advance(20_000);
      t.deepEqual([network.sta.events, network.ap.events], [['authorized'], ['authorized']]);
      await passesData(t, network);
    });
  }
}

for (const name of FOUR_WAY) {
  test(`with Extended Key ID a rekey loses no data, even with a lost ${name}`, async (t) => {
    const { clock, link, sta, ap } = await connect();
    link.lose = loseFirst(name);
    ap.handshake.rekey();
    for (const text of numbered(100)) {
      sta.send(text);
      ap.send(text);
      await clock.advance(10);
    }
    t.deepEqual([sta.received, ap.received], [numbered(100), numbered(100)]);
    t.deepEqual(ap.events, ['authorized', 'pairwise rekey']);
  });
}

test('the old key id is deleted after a while, but never the key that took its place', async (t) => {
  const network = await connect();
  const { clock, sta, ap } = network;
  const indexes = () =>
    [sta, ap].map(({ vap }) => vap.listKeys().flatMap((key) => (key.peer ? [key.index] : [])));
  ap.handshake.rekey();
  await clock.advance(11_000);
  t.deepEqual(indexes(), [[1], [1]]);

  for (let early = 0; early < 30; early += 2) {
    ap.handshake.rekey();
    await clock.advance(10_000 + early - 10);
  }
  await clock.advance(11_000);
  t.deepEqual(indexes(), [[0], [0]]);
  await passesData(t, network);
});

test('rule 2: a repeated message 3 is answered, and installs nothing', async (t) => {
  const { clock, link, sta } = await connect();
  const installs = sta.installs.length;
  sta.send('moves the packet number');
  resend(link, 'message-3', 10n);
  await clock.advance(100);
  t.is(link.last('message-4').replayCounter, 10n);
  t.is(sta.installs.length, installs);
  t.is(sta.vap.getKey(0, AP).txPn, 2);
  t.deepEqual([sta.events, sta.failure], [['authorized'], undefined]);
});

test('rule 2: a repeated group message is answered, and installs nothing', async (t) => {
  const { bss, clock, link, sta } = await connect();
  await clock.run(bss.groupKeys.rekey());
  const older = link.last('group-1');
  await clock.run(bss.groupKeys.rekey());
  await clock.run(bss.groupKeys.rekey());
  const installs = sta.installs.length;

  resend(link, 'group-1', 20n);
  await clock.advance(100);
  // This key has since been replaced, so the key table alone would take it back.
  sta.handshake.receive(link.sign({ ...older, replayCounter: 21n }), true);
  await clock.advance(100);
  t.is(link.last('group-2').replayCounter, 21n);
  t.is(sta.installs.length, installs);
});

test('rule 2: every handshake has an ANonce of its own', async (t) => {
  const { bss, clock, link, ap } = await connect();
  ap.handshake.rekey();
  const other = associate(bss);
  other.ap.handshake.start();
  await clock.advance(100);
  const nonces = [...link.transcript, ...other.transcript]
    .filter(({ name }) => name === 'message-1')
    .map(({ key }) => key.nonce.toString('hex'));
  t.deepEqual([nonces.length, new Set(nonces).size], [3, 3]);
});

test('rule 2: a group message moves the replay counter, so its replay gets no answer', async (t) => {
  const { bss, clock, link, sta } = await connect();
  await clock.run(bss.groupKeys.rekey());
  const said = link.transcript.length;
  sta.handshake.receive(link.last('group-1').bytes, true);
  await clock.advance(100);
  t.is(link.transcript.length, said);
});

test('rule 2: a repeated message 2 or 4 installs nothing on the access point', async (t) => {
  const { clock, link, ap } = await connect();
  const installs = ap.installs.length;
  ap.handshake.receive(link.last('message-2').bytes, false);
  ap.handshake.receive(link.last('message-4').bytes, false);
  await clock.advance(100);
  t.deepEqual([ap.installs.length, link.names(), ap.events], [installs, FOUR_WAY, ['authorized']]);
});

test('rule 3: a message 1 between two message 3s installs no wiped or repeated key', async (t) => {
  const network = await connect({ pmf: 'off' });
  const { clock, link, sta } = network;
  const ptk = link.ptk();
  sta.handshake.receive(buildEapolKey({ ...link.last('message-1'), replayCounter: 9n }, 16), false);
  resend(link, 'message-3', 10n, ptk);
  await clock.advance(100);
  t.is(link.last('message-4').replayCounter, 10n);
  t.deepEqual(
    pairwiseInstalls(sta).map(({ material }) => material),
    [ptk.tk],
  );
  await passesData(t, network);
});

test('rule 3: closing cancels an install that waits for the lock', async (t) => {
  const { clock, link, sta } = await begin(loseFirst('message-3'));
  await clock.advance(100);
  const update = await sta.vap.keyUpdateBegin();
  sta.handshake.receive(link.last('message-3').bytes, false);
  sta.handshake.close();
  sta.vap.keyUpdateEnd(update);
  await clock.advance(100);
  t.deepEqual([sta.installs, sta.events, sta.failure], [[], [], undefined]);
});

test('closing at any moment leaves no timer, and no callback follows', async (t) => {
  for (let moment = 0; moment < 40; moment++) {
    const { bss, clock, sta, ap } = await begin(undefined, { extendedKeyId: moment % 2 === 0 });
    await clock.advance(moment);
    const seen = structuredClone([sta.events, ap.events]);
    for (const part of [sta.handshake, ap.handshake, bss.groupKeys]) part.close();
    await clock.advance(50);
    t.deepEqual([sta.events, ap.events], seen);
    t.deepEqual([sta.failure, ap.failure, clock.pendingTimers], [undefined, undefined, 0]);
  }
});

test('message 3 takes the lock before receive returns', async (t) => {
  const { clock, link, sta } = await begin(loseFirst('message-3'));
  await clock.advance(100);
  sta.handshake.receive(link.last('message-3').bytes, false);
  t.true(sta.vap.device.updating);
});

test('a replayed message gets no answer', async (t) => {
  const { clock, link, sta } = await connect();
  sta.handshake.receive(link.last('message-1').bytes, true);
  sta.handshake.receive(link.last('message-3').bytes, true);
  await clock.advance(100);
  t.deepEqual(link.names(), FOUR_WAY);
});

test('forged message 1s do not disturb a handshake', async (t) => {
  const network = await begin(({ name, key }) => {
    if (name !== 'message-3') return;
    const forged = { ...key, info: 0x8a, nonce: Buffer.alloc(32, 7), replayCounter: 2n ** 63n };
    network.sta.handshake.receive(buildEapolKey(forged, 16), false);
  });
  await network.clock.advance(100);
  await passesData(t, network);
});

test('with protected management frames, a plaintext message 1 cannot start a rekey', async (t) => {
  const { link, sta } = await connect();
  sta.handshake.receive(buildEapolKey({ ...link.last('message-1'), replayCounter: 9n }, 16), false);
  t.deepEqual(link.names(), FOUR_WAY);
});

test('the access point follows a station that changes its nonce', async (t) => {
  const { clock, link, sta, ap } = await begin(({ name }) => name === 'message-2');
  await clock.advance(600);
  const last = link.last('message-2');
  link.transcript.push({ name: 'message-2', key: { nonce: Buffer.alloc(32, 1) } });
  const first = link.sign({ ...last, replayCounter: 1n, nonce: Buffer.alloc(32, 1) });
  ap.handshake.receive(first, false);
  await clock.advance(50);
  t.falsy(sta.authorized);
  ap.handshake.receive(last.bytes, false);
  await clock.advance(50);
  t.deepEqual([sta.events, ap.events], [['authorized'], ['authorized']]);
});

test('both sides recognise a wrong passphrase', async (t) => {
  const { clock, link, sta, ap } = await begin(undefined, { passphrase: 'battery staple' });
  t.is(sta.handshake.diagnose(), undefined);
  await clock.until(() => ap.failure, 9000);
  t.like(ap.failure, { cause: 'wrong-passphrase', reason: Reason.handshakeTimeout });
  t.regex(sta.handshake.diagnose().message, /check the passphrase/);
  await clock.advance(10_000);
  t.is(sta.failure.cause, 'wrong-passphrase');
  t.false(link.names().includes('message-3'));
});

test('silence is a timeout, not a wrong passphrase', async (t) => {
  const { clock, link, sta, ap } = await begin(() => true);
  await clock.advance(20_000);
  t.deepEqual([sta.failure.cause, ap.failure.cause], ['timeout', 'timeout']);
  t.deepEqual(
    link.transcript.map(({ key }) => key.replayCounter),
    [1n, 2n, 3n, 4n, 5n],
  );
});

const flipCapability = (elements) => {
  const rsn = Buffer.from(elements.rsn);
  rsn[rsn.length - 2] ^= 0x80;
  return { ...elements, rsn };
};
const stripRsnx = (elements) => ({ ...elements, rsnx: undefined });

for (const [what, change] of [
  ['RSN element', flipCapability],
  ['RSNXE', stripRsnx],
]) {
  const wpa3 = { security: 'wpa3' };

  test(`a station notices that the beacon's ${what} was forged`, async (t) => {
    const alterStation = ({ accessPoint }) => ({ accessPoint: change(accessPoint) });
    const { clock, sta } = await begin(undefined, wpa3, { alterStation }, wpa3);
    await clock.advance(100);
    t.like(sta.failure, { cause: 'mismatch', reason: Reason.elementMismatch });
    t.deepEqual(sta.installs, []);
  });

  test(`an access point notices that the association's ${what} was forged`, async (t) => {
    const alterAp = ({ station }) => ({ station: change(station) });
    const { clock, link, ap } = await begin(undefined, wpa3, { alterAp }, wpa3);
    await clock.advance(100);
    t.like(ap.failure, { cause: 'mismatch', reason: Reason.elementMismatch });
    t.deepEqual(link.names(), FOUR_WAY.slice(0, 2));
  });
}

const gtkOf = (length) => buildGtkKde({ index: 1, key: Buffer.alloc(length, 9) });

for (const [title, kdes, fields, expected] of [
  ['rule 4: message 3 cannot change the cipher', [gtkOf(16)], { keyLength: 32 }, /another cipher/],
  ['rule 4: message 3 cannot change the group cipher', [gtkOf(32)], {}, /another cipher/],
  ['a key id that was not agreed is refused', [gtkOf(16), buildKeyIdKde(1)], {}, /key id 1/],
  ['key data in plaintext is refused', [gtkOf(16)], { info: 0x03ca }, /unreadable/],
  ['broken key data is refused', [Buffer.of(221, 200, 1)], {}, /unreadable/],
]) {
  test(title, async (t) => {
    const { clock, link, sta } = await begin(loseFirst('message-3'), { extendedKeyId: false });
    await clock.advance(100);
    const plain = Buffer.concat([link.agreement.accessPoint.rsn, ...kdes]);
    const data = fields.info ? plain : encryptKeyData(suiteOf(link), link.ptk().kek, plain);
    sta.handshake.receive(link.sign({ ...link.last('message-3'), ...fields, data }), false);
    await clock.advance(100);
    t.regex(sta.failure.message, expected);
    t.deepEqual(sta.installs, []);
  });
}

test('a key that cannot be installed fails the handshake', async (t) => {
  const { clock, sta } = await begin();
  sta.vap.installKey = () => Promise.reject(new Error('no slot is free'));
  await clock.advance(100);
  t.like(sta.failure, { cause: 'key-install' });
  t.regex(sta.failure.message, /no slot is free/);
  t.false(sta.vap.device.updating);
});

test('each Michael report counts once, and only under TKIP', async (t) => {
  const tkip = { cipher: 'tkip' };
  const { clock, link, sta, ap } = await connect(tkip, tkip);
  await clock.run(sta.handshake.reportMichaelFailure(true));
  await clock.run(sta.handshake.reportMichaelFailure(false));
  ap.handshake.receive(link.last('request').bytes, true);
  ap.handshake.receive(buildEapolKey({ ...link.last('request'), replayCounter: 9n }, 16), true);
  t.deepEqual(ap.events, ['authorized', 'michael pairwise', 'michael group']);

  const ccmp = await connect();
  await ccmp.clock.run(ccmp.sta.handshake.reportMichaelFailure(true));
  t.deepEqual(ccmp.ap.events, ['authorized']);
});

test('a station can ask for a new group key', async (t) => {
  const { link, ap } = await connect();
  const info = 2 | KeyInfo.request | KeyInfo.mic | KeyInfo.secure;
  ap.handshake.receive(link.sign({ version: 1, protocol: 'rsn', info, replayCounter: 0n }), true);
  t.deepEqual(ap.events, ['authorized', 'group request']);
});

test('no altered message has any effect on either side', async (t) => {
  for (const [name, side] of [
    ['message-2', 'ap'],
    ['message-3', 'sta'],
    ['message-4', 'ap'],
  ]) {
    const network = await begin(loseFirst(name));
    await network.clock.advance(100);
    const port = network[side];
    const { bytes } = network.link.last(name);
    const installs = port.installs.length;
    const change = fc.tuple(fc.nat(bytes.length - 1), fc.integer({ min: 1, max: 255 }));
    fc.assert(
      fc.property(change, fc.boolean(), ([at, mask], cut) => {
        const altered = Buffer.from(bytes);
        altered[at] ^= mask;
        port.handshake.receive(cut ? bytes.subarray(0, at) : altered, false);
        return !port.vap.device.updating;
      }),
      { seed: 1, numRuns: 500 },
    );
    t.deepEqual([port.installs.length, port.events, port.failure], [installs, [], undefined]);
    await network.clock.advance(1000);
    await passesData(t, network);
  }
});
