/** An access point and the clients that people have: sleepers, old ones, and a LAN's full packets. */
import test from 'ava';
import { WavekeyError } from '../../../base/errors.ts';
import { parseTim } from '../../../wire/bss-elements.ts';
import { parseElements } from '../../../wire/elements.ts';
import { Flag, receiver, Subtype, transmitter } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { ethernet, HOME, joinedPair } from '../../support/network.ts';
import { nullFrame } from '../../firmware/wifi/forge.ts';

const isBeacon = (frame) => frame[0] === Subtype.beacon << 4;
const beaconElements = (frame) => parseElements(frame.subarray(36));
const FIRST_MODULE = { maxFrameLength: 1500, qos: false };

/** Makes `sta` deaf and mute, but for 50 ms after each beacon that names it. */
async function doze({ world, clock, ap, sta }) {
  let [awake, speaking] = [true, false];
  const say = (asleep) => {
    [awake, speaking] = [!asleep, true];
    world.air.inject(nullFrame(sta, ap, asleep ? Flag.powerSave : 0), 6);
    speaking = false;
  };
  world.air.filter = (frame) => {
    if (isBeacon(frame) && !awake && parseTim(beaconElements(frame)).aids.includes(1)) {
      clock.after(1, () => say(false));
      clock.after(50, () => say(true));
    }
    return receiver(frame) === sta.address ? awake : speaking || transmitter(frame) !== sta.address;
  };
  say(true);
  await clock.advance(0);
}

test('an idle sleeper that wakes for its beacon stays, and one that does not is let go', async (t) => {
  const pair = await joinedPair();
  const { world, clock, ap } = pair;
  await doze(pair);
  const evicted = () => ap.notices.at(-1).type === 'peer-left';
  t.false(await clock.until(evicted, 350_000));
  world.air.filter = () => false;
  t.true(await clock.until(evicted, 350_000));
});

test('a sleeper is woken for its deauthentication, which is protected', async (t) => {
  const pair = await joinedPair();
  const { clock, ap, sta } = pair;
  await doze(pair);
  await clock.advance(10);
  t.true(ap.disconnect(sta.address));
  t.deepEqual(ap.status().peers, []);
  t.true(await clock.until(() => !sta.carrier, 300));
  await clock.advance(20);
  t.regex(sta.notices.find(({ type }) => type === 'link-down').message, /reason 2/);
  t.false(ap.status().keys.some(({ peer }) => peer));
});

test('a sleeper that never wakes for its deauthentication leaves no key', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  sta.radio.unplug();
  await world.inject(nullFrame(sta, ap, Flag.powerSave));
  ap.disconnect(sta.address);
  await clock.advance(3500);
  t.false(ap.status().keys.some(({ peer }) => peer));
});

test('a frame that is with the radio as its station falls asleep is kept for it', async (t) => {
  const pair = await joinedPair();
  const { clock, ap, sta } = pair;
  const frames = [ethernet(ap.address, sta.address)];
  ap.send(frames[0]);
  await doze(pair);
  await clock.advance(300);
  t.deepEqual([sta.received, ap.status().drops], [frames, {}]);
});

for (const cipher of ['ccmp', 'gcmp-256', 'tkip']) {
  test(`${cipher}: 1500 bytes pass a radio of 1500-byte frames, to one or all, relayed or not`, async (t) => {
    const network = { ...HOME, cipher };
    const { world, ap, sta } = await joinedPair(network, { both: { mock: FIRST_MODULE } });
    const other = await world.station(network);
    t.deepEqual([ap.mtu, sta.mtu], [1500, 1500]);
    const payloads = (wifi) => wifi.received.splice(0).map((frame) => frame.subarray(6));
    const routes = [
      [ap, sta, [sta]],
      [sta, ap, [ap]],
      [sta, other, [other]],
      [ap, BROADCAST, [sta, other]],
      [sta, '01:00:5e:00:00:fb', [ap, other]],
    ];
    for (const length of [1440, 1445, 1453, 1500]) {
      for (const [from, to, receivers] of routes) {
        const sent = (await world.send(from, to, Buffer.alloc(length, 1))).subarray(6);
        for (const wifi of [ap, sta, other])
          t.deepEqual(payloads(wifi), receivers.includes(wifi) ? [sent] : []);
      }
    }
    t.deepEqual(ap.status().drops, {});
  });
}

test('802.11n is used where both sides have it, and the beacon tells of a station without', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  const protection = () =>
    beaconElements(world.heard.findLast(isBeacon)).find(({ id }) => id === 61).body[2] & 3;
  await clock.advance(110);
  t.is(protection(), 0);
  const old = await world.station(HOME, { mock: FIRST_MODULE });
  await clock.advance(110);
  t.is(protection(), 3);
  t.like(ap.status().peers, [
    { ht: true, qos: true },
    { ht: false, qos: false },
  ]);
  t.deepEqual(
    [sta, old].map((wifi) => wifi.status().peers[0].ht),
    [true, false],
  );
});

test('802.11n is not offered under TKIP', async (t) => {
  const { world, sta } = await joinedPair({ ...HOME, cipher: 'tkip' });
  t.false(beaconElements(world.heard.findLast(isBeacon)).some(({ id }) => id === 45));
  t.like(sta.status().peers[0], { ht: false, qos: true });
});

test('an access point whose radio refuses channel 13 says to set the country', async (t) => {
  const { clock, ap } = await joinedPair(HOME, { ap: { channel: 13 }, sta: { channels: [13] } });
  await clock.run(ap.stop());
  ap.radio.configure = () =>
    Promise.reject(new WavekeyError('unsupported', 'cannot tune to channel 13'));
  await t.throwsAsync(clock.run(ap.start()), { code: 'unsupported', message: /set "country"/ });
});
