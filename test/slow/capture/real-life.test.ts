/** Captures with lying radio headers, in the wrong order, or of networks that we do not follow. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { KeyArchive } from '../../../firmware/capture/decrypt/key-archive.ts';
import { CandidateKey } from '../../../firmware/capture/decrypt/receiver.ts';
import { SharedRoom } from '../../../firmware/capture/decrypt/recent-map.ts';
import { SearchHistory } from '../../../firmware/capture/decrypt/search-history.ts';
import { buildRadiotap, RadiotapFlag } from '../../../wire/capture/radiotap.ts';
import { LinkType } from '../../../wire/capture/record.ts';
import { hex } from '../../support/hex.ts';
import { carried, changed, joined, KEYS, payloads, THREE } from '../../firmware/capture/joined.ts';
import { recording } from '../../firmware/capture/pings.ts';
import { bytesFor, msdu, Network, Station, toPcap } from '../../firmware/capture/scene.ts';
import { withFcs } from '../../firmware/capture/streams.ts';
import { decrypt, recordsOf, scratch } from '../../firmware/capture/support.ts';

const WRONG = { passphrases: ['not the passphrase'] };
const radiotapFile = (packets) => scratch(toPcap(packets, LinkType.radiotap));
const flagged = (flags, frame) => Buffer.concat([buildRadiotap({ channel: 1 }, flags), frame]);

const TAILS = {
  right: withFcs,
  wrong: (frame) => Buffer.concat([frame, hex('deadbeef')]),
  absent: (frame) => frame,
};
const padded = (frame) =>
  frame[0] === 0x88
    ? Buffer.concat([frame.subarray(0, 26), hex('0000'), frame.subarray(26)])
    : frame;

/** Every way to flag an FCS and padding, with every way to have them. */
const LAYOUTS = [0, RadiotapFlag.fcs].flatMap((fcs) =>
  [0, RadiotapFlag.dataPadding].flatMap((padding) =>
    Object.entries(TAILS).flatMap(([tail, end]) =>
      [false, true].map((pad) => ({
        name: `flags ${fcs | padding}, FCS ${tail}, padded ${pad}`,
        wrap: (frame) => flagged(fcs | padding, pad ? padded(end(frame)) : end(frame)),
      })),
    ),
  ),
);

async function withQos(cipher) {
  const { network, station, messages } = await joined({ cipher });
  const asQos = (frame) =>
    Buffer.concat([changed(frame.subarray(0, 24), 0, 0x80), hex('0700'), frame.subarray(24)]);
  const traffic = [
    station.up.data(THREE[0], { tid: 0 }),
    station.down.data(THREE[1], { tid: 5 }),
    network.group.data(THREE[2]),
  ];
  return { network, start: [network.beacon(), ...messages.map(asQos)], traffic };
}

for (const cipher of ['tkip', 'ccmp', 'gcmp-256']) {
  test(`${cipher}: whatever the radio header says, handshake and traffic open`, async (t) => {
    const { network, start, traffic } = await withQos(cipher);
    const keys = { pmks: [network.pmk] };
    for (const { name, wrap } of LAYOUTS) {
      const run = await decrypt(radiotapFile([...start, ...traffic].map(wrap)), keys);
      t.deepEqual([run.bodies, payloads(run)], [THREE, carried(...THREE)], name);
      const written = recordsOf(readFileSync(run.wireless)).records.slice(-3);
      t.true(
        written.every(({ bytes }, i) => bytes[8] === 0 && bytes.subarray(-60).equals(THREE[i])),
      );
    }
    const mixed = LAYOUTS.map(({ wrap }, i) => wrap(traffic[i % 3]));
    const run = await decrypt(radiotapFile([...start.map(LAYOUTS[0].wrap), ...mixed]), keys);
    t.deepEqual(run.causes, {});
  });
}

test('WEP opens under any radio header too', async (t) => {
  const wepKeys = [bytesFor('wep', 13)];
  const { up } = new Station(new Network());
  await up.useKey('wep', wepKeys[0], 2);
  const packets = LAYOUTS.map(({ wrap }, i) => wrap(up.data(msdu(i), { tid: 0 })));
  t.deepEqual(
    (await decrypt(radiotapFile(packets), { wepKeys })).bodies,
    LAYOUTS.map((_, i) => msdu(i)),
  );
});

test('a lying radio header is never given as WEP, or as damage on the air', async (t) => {
  const { start, traffic } = await withQos('ccmp');
  const wrong = { pmks: [bytesFor('wrong', 32)] };
  for (const { name, wrap } of LAYOUTS) {
    const causes = async (frames) => (await decrypt(radiotapFile(frames.map(wrap)), wrong)).causes;
    t.deepEqual(await causes([traffic[0]]), { 'no-handshake': 1 }, name);
    t.deepEqual(await causes([...start, ...traffic]), { 'wrong-pmk': 3 }, name);
  }
});

test('a wrong FCS is damage, once any other is right', async (t) => {
  const { network, messages, traffic } = await joined();
  const good = (frame) => flagged(RadiotapFlag.fcs, withFcs(frame));
  const hit = (frame, at) => changed(good(frame), at, 1);
  const [frame] = traffic();
  const causes = async (...packets) => (await decrypt(radiotapFile(packets), KEYS)).causes;
  t.deepEqual(await causes(hit(frame, 60), good(network.beacon())), { 'bad-fcs': 1 });
  const start = [good(network.beacon()), good(messages[0]), hit(messages[1], 70)];
  t.deepEqual(await causes(...start, good(frame)), { 'damaged-handshake': 1 });
});

/** Four rekeys, each under the key before it, with a new group key and traffic after each. */
async function longSession(rounds = 4) {
  const { network, station, start, traffic } = await joined();
  const frames = [...start, ...traffic()];
  for (let round = 0; round < rounds; round++) {
    frames.push(...(await station.handshake()));
    await network.newGroupKey();
    frames.push(station.groupMessage(), ...traffic());
  }
  return { frames, keys: { pmks: [network.pmk] } };
}

const shuffles = (list, count) =>
  fc.sample(fc.shuffledSubarray(list, { minLength: list.length }), { seed: 13, numRuns: count });

test('every frame of a session with rekeys opens, in any order', async (t) => {
  const { frames, keys } = await longSession();
  for (const order of [frames.toReversed(), ...shuffles(frames, 15)]) {
    const { causes, bodies } = await decrypt(order, keys);
    t.deepEqual([causes, bodies.length], [{}, 35]);
  }
});

test('two sniffers that each heard one end can be joined end to end', async (t) => {
  const network = new Network();
  const station = new Station(network);
  const frames = [];
  for (let i = 0; i < 20; i++) {
    for (const end of [station.up, station.down]) end.dropKey();
    frames.push(
      ...(await station.handshake()),
      station.up.data(msdu(i)),
      station.down.data(msdu(i)),
    );
  }
  const [up, down] = [1, 2].map((direction) => frames.filter((frame) => frame[1] & direction));
  for (const order of [
    [...up, ...down],
    [...down, ...up],
  ]) {
    const { causes, bodies } = await decrypt([...order, network.beacon()], KEYS);
    t.deepEqual([causes, bodies.length], [{}, 40]);
  }
});

for (const name of ['wpa-tkip-fragments', 'fast-transition', 'ft-sae', 'ft-802.1x', 'tdls']) {
  test(`Linux's ${name} opens in any order`, async (t) => {
    const { packets, keys } = recording(name);
    const opened = async (order) => {
      const { causes, bodies } = await decrypt(radiotapFile(order), keys);
      return [causes, bodies.length];
    };
    const expected = await opened(packets);
    for (const order of [packets.toReversed(), ...shuffles(packets, 2)]) {
      t.deepEqual(await opened(order), expected);
    }
  });
}

test('a roam opens from its reassociation response alone', async (t) => {
  const { packets, keys } = recording('ft-sae');
  const kept = packets.filter((packet) => packet[packet.readUInt16LE(2)] !== 0x20);
  t.true(kept.length < packets.length);
  t.like((await decrypt(radiotapFile(kept), keys)).report, { findings: [], handshakes: 2 });
});

test('FT-802.1X asks for the MSK, when it is given the PMK in its first half', async (t) => {
  const { packets, keys } = recording('ft-802.1x');
  const pmks = keys.pmks.map((msk) => msk.subarray(0, 32));
  t.deepEqual(Object.keys((await decrypt(radiotapFile(packets), { pmks })).causes), [
    'ft-needs-msk',
  ]);
});

test('data ahead of a handshake that fails has that cause', async (t) => {
  const { start, traffic } = await joined();
  t.deepEqual((await decrypt([...traffic(), ...start], WRONG)).causes, { 'wrong-passphrase': 3 });
});

test("a network's own name, however late, overrules a wrong one from the user", async (t) => {
  const { network, messages, traffic } = await joined();
  const frames = [...traffic(), ...messages, network.beacon()];
  t.deepEqual((await decrypt(frames, { ...KEYS, ssids: [Buffer.from('other')] })).bodies, THREE);
});

test('a multi-link association is named, whichever key is given', async (t) => {
  const path = join(import.meta.dirname, '../../firmware/capture/fixtures/mlo.pcap');
  const pmk = Buffer.from(Array.from({ length: 32 }, (_, i) => i));
  for (const keys of [{ pmks: [pmk] }, KEYS, {}]) {
    t.deepEqual((await decrypt(path, keys)).causes, { 'multi-link': 2 });
  }
  t.like((await decrypt(path, { temporalKeys: [pmk] })).causes, { 'multi-link': 1 });

  const frames = recordsOf(readFileSync(path)).records.map(({ bytes }) => bytes);
  const linkKde = hex('dd0b 000fac13 01 020000000077');
  const reply = Buffer.concat([frames[2], linkKde]);
  for (const at of [37, 132]) reply[at] += linkKde.length;
  const onOtherLink = changed(changed(frames[5], 9, 0x70), 15, 0x75);
  t.like((await decrypt([reply, onOtherLink], { pmks: [pmk] })).causes, { 'multi-link': 1 });
});

test('a protected mesh asks for its key, and opens with it', async (t) => {
  const { up } = new Station(new Network());
  const key = bytesFor('mesh', 16);
  await up.useKey('ccmp', key);
  const header = hex('8803 0000 020000000001 020000000002 020000000003 1000 020000000004 0001');
  const frame = up.protect(Buffer.concat([header, hex('001f 01000000'), THREE[0]]));
  t.deepEqual((await decrypt([frame], KEYS)).causes, { mesh: 1 });
  t.deepEqual(payloads(await decrypt([frame], { temporalKeys: [key] })), carried(THREE[0]));
});

test('what is kept for frames out of order has a bound', (t) => {
  const archive = new KeyArchive();
  const key = new CandidateKey(bytesFor('key', 16));
  const added = Array.from({ length: 5000 }, (_, i) => archive.add(String(i), key));
  t.is(added.filter(Boolean).length, 4096);

  const room = new SharedRoom({ each: 4, longest: 32, spare: 40 });
  const lists = [[], [], []];
  for (const list of lists) for (let i = 0; i < 100; i++) room.putFirst(list, i);
  t.deepEqual(
    lists.map(({ length }) => length),
    [32, 16, 4],
  );
});

test('a long run under a lost key is not tried with every key, but a new key is', async (t) => {
  const { station } = await joined();
  const frames = Array.from({ length: 9000 }, () => station.up.data(THREE[0]));
  const history = new SearchHistory();
  const tried = frames.flatMap((frame, i) => (history.deservesAll(frame, 24, 0) ? [i + 1] : []));
  t.deepEqual(tried, [
    1,
    2,
    3,
    4,
    5,
    6,
    7,
    8,
    16,
    32,
    64,
    128,
    256,
    512,
    ...[1, 2, 3, 4, 5, 6, 7, 8].map((n) => 1024 * n),
  ]);
  t.true(history.deservesAll(frames[0], 24, 0));
});

test('a few damaged frames among many do not hide the next key', async (t) => {
  const { station, start } = await joined();
  const frames = [...start];
  const late = [];
  for (let i = 0; i < 20; i++) {
    frames.push(changed(station.up.data(THREE[0]), -1, 1), station.up.data(THREE[0]));
  }
  for (let i = 0; i < 10; i++) {
    for (const end of [station.up, station.down]) end.dropKey();
    late.push(...(await station.handshake()));
  }
  const run = await decrypt([...frames, station.up.data(THREE[1]), ...late], KEYS);
  t.deepEqual([run.causes, run.bodies.at(-1)], [{ 'bad-mic': 20 }, THREE[1]]);
});
