/** Rekeys between whole interfaces: lost frames, scarce slots, and the end of old group keys. */
import test from 'ava';
import { isData, isGroupAddressed, receiver, Subtype } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { joinedPair } from '../../support/network.ts';
import { management } from '../wifi/forge.ts';

const NETWORK = { ssid: 'home', psk: Buffer.alloc(32, 1) };
const groupIds = (wifi) => wifi.status().keys.flatMap((key) => (key.peer ? [] : [key.index]));
const count = (wifi, pattern) => wifi.notices.filter(({ message }) => pattern.test(message)).length;

async function stillWorks(t, { world, ap, sta }) {
  ap.received.length = sta.received.length = 0;
  await world.send(sta, ap);
  await world.send(ap, sta);
  await world.send(ap, BROADCAST);
  t.deepEqual([ap.received.length, sta.received.length, count(sta, /^joined/)], [1, 2, 1]);
}

for (const extendedKeyId of [false, true]) {
  for (const acknowledged of [false, true]) {
    const how = `${acknowledged ? 'after' : 'before'} its ACK, ${extendedKeyId ? 'with' : 'without'}`;
    test(`a rekey survives the loss of any of its frames ${how} Extended Key ID`, async (t) => {
      const pair = await joinedPair({ ...NETWORK, extendedKeyId });
      const { world, clock, ap, sta } = pair;
      let isLost = () => false;
      if (!acknowledged) world.air.filter = (frame) => !isLost(frame);
      for (const { radio } of acknowledged ? [ap, sta] : []) {
        const emit = radio.emit.bind(radio);
        radio.emit = (event, ...args) =>
          (event === 'frame' && isLost(args[0].bytes)) || emit(event, ...args);
      }
      const installs = [];
      for (const { vap } of [ap, sta]) {
        const install = vap.installKey.bind(vap);
        vap.installKey = (spec, key, update) => {
          installs.push(`${vap.address} ${key.toString('hex')}`);
          return install(spec, key, update);
        };
      }
      for (let nth = 1; nth <= 6; nth++) {
        let seen = 0;
        isLost = (frame) => isData(frame) && frame.length > 100 && ++seen === nth;
        ap.rekey();
        t.true(await clock.until(() => count(ap, /^new /) === 2 * nth, 3000), `frame ${nth}`);
        t.true(seen > 6);
        await stillWorks(t, pair);
      }
      t.is(new Set(installs).size, installs.length);
    });
  }

  test(`rekeys fit two slots under require, ${extendedKeyId ? 'with' : 'without'} Extended Key ID`, async (t) => {
    const scarce = { offload: 'require', mock: { keySlots: 2 } };
    for (const side of ['ap', 'sta', 'both']) {
      const pair = await joinedPair({ ...NETWORK, extendedKeyId }, { [side]: scarce });
      for (const round of [1, 2, 3]) {
        pair.ap.rekey();
        await pair.clock.advance(200);
        t.is(count(pair.sta, /^new /), 2 * round);
        await stillWorks(t, pair);
      }
    }
  });
}

test('a station repeats a rekey request that was not acknowledged', async (t) => {
  const { world, clock, sta } = await joinedPair(NETWORK);
  let frames = 0;
  world.air.filter = (frame) => !isData(frame) || ++frames > 1;
  sta.rekey();
  await clock.advance(200);
  t.is(count(sta, /^new pairwise/), 1);
});

test('an access point finishes a rekey whose message 4 never comes under the old key', async (t) => {
  const pair = await joinedPair({ ...NETWORK, extendedKeyId: false });
  const { clock, ap, sta } = pair;
  // As wpa_supplicant does: one message 4 under the old key, and no repeat unless it is asked.
  const emit = ap.radio.emit.bind(ap.radio);
  const generation = () => ap.status().keys.find((key) => key.peer).generation;
  const old = generation();
  let heard = 0;
  ap.radio.emit = (event, ...args) =>
    (event === 'frame' && isData(args[0].bytes) && ++heard > 1 && generation() === old) ||
    emit(event, ...args);
  ap.rekey();
  t.true(await clock.until(() => count(ap, /^new pairwise/) === 1, 3000));
  await clock.advance(100);
  await stillWorks(t, pair);
  t.true(sta.carrier);
});

/** Frames that a departed station could make with the group keys as they are now. */
function underPresentKeys(world, ap, sta) {
  const deauthentication = management(ap, sta, Subtype.deauthentication, [3, 0]).fill(0xff, 4, 10);
  const data = Buffer.from(
    world.heard.findLast((frame) => isData(frame) && receiver(frame) === sta.address),
  );
  data.fill(0xff, 4, 10)[1] &= ~0x40;
  return [data, deauthentication].map((bytes) => ap.vap.encap({ bytes }).bytes);
}

for (const beaconProtection of [false, true]) {
  test(`rule 20: old group keys go once a new ${beaconProtection ? 'BIGTK' : 'GTK'} is in use`, async (t) => {
    const pair = await joinedPair({ ...NETWORK, beaconProtection }, { ap: { offload: 'off' } });
    const { world, clock, ap, sta } = pair;
    const slots = sta.radio.reservedSlots;
    await world.send(ap, sta);
    const stale = underPresentKeys(world, ap, sta);
    ap.rekey();
    if (!beaconProtection) {
      await clock.advance(5000);
      t.deepEqual(groupIds(sta), [1, 2, 4, 5]);
      await world.send(ap, BROADCAST);
    }
    await clock.advance(1200);
    t.deepEqual(groupIds(sta), beaconProtection ? [2, 5, 7] : [2, 5]);
    t.true(sta.radio.reservedSlots <= slots + 1, 'only the old pairwise key may hold one more');
    const unknown = sta.vap.drops.get('no-key');
    await world.inject(...stale);
    t.is(sta.vap.drops.get('no-key'), unknown + 2);
    await stillWorks(t, pair);
  });
}

test('rule 20: on a silent network, using an old group key does not keep it alive', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(
    { ...NETWORK, beaconProtection: false },
    { ap: { offload: 'off' } },
  );
  await world.send(ap, sta);
  const stale = [1, 2, 3].map(() => underPresentKeys(world, ap, sta)[0]);
  ap.rekey();
  for (const frame of stale) {
    await clock.advance(20_500);
    await world.inject(frame);
  }
  t.deepEqual([groupIds(sta), sta.vap.drops.get('no-key')], [[2, 5], 1]);
});

test('rule 21: no beacon leaves unsigned while the group keys change', async (t) => {
  const { clock, ap, sta } = await joinedPair(NETWORK);
  const installKey = ap.vap.installKey.bind(ap.vap);
  ap.vap.installKey = async (...args) => {
    await new Promise((resolve) => clock.after(110, resolve));
    return installKey(...args);
  };
  const drops = [];
  sta.on('trace', ({ drop }) => drop && drops.push(drop));
  ap.rekey();
  await clock.advance(1000);
  t.deepEqual([groupIds(ap), drops], [[2, 5, 7], []]);
});

test('old group keys stay while the access point waits for a slow station', async (t) => {
  const pair = await joinedPair(NETWORK);
  const { world, clock, ap, sta } = pair;
  const slow = await world.station(NETWORK);
  world.air.filter = (frame) =>
    isGroupAddressed(frame) || !isData(frame) || receiver(frame) !== slow.address;
  ap.rekey();
  await clock.advance(3000);
  t.deepEqual(groupIds(sta), [1, 2, 4, 5, 6, 7]);
  await stillWorks(t, pair);
});
