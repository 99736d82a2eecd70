import test from 'ava';
import { Subtype, transmitter } from '../../../wire/header.ts';
import {
  BEACON_MS,
  House,
  moveTo,
  NO_PMF,
  sendAction,
  switchChannel,
  WPA2,
  WPA3,
} from '../../support/house.ts';
import { management } from '../../firmware/wifi/forge.ts';

/** Management frames are protected, and beacons are not, as with most access points. */
const BARE_BEACONS = { ...WPA3, beaconProtection: false };

/** The channels that the station tunes to from now on. */
function watchTuning({ radio }) {
  const channels = [];
  const configure = radio.configure.bind(radio);
  radio.configure = (settings) => (channels.push(settings.channel), configure(settings));
  return channels;
}

/** When and where the station transmits from now on. */
function watchSending({ air, clock, sta }) {
  const sent = [];
  air.tap((bytes, channel) => {
    if (transmitter(bytes) === sta.address) sent.push({ at: clock.now(), channel });
  });
  return sent;
}

/** The access point's last beacon, with an announcement added by someone else. */
function forgedBeacon(house, ap, element, kind = Subtype.beacon) {
  const beacon = house.heard.findLast(
    (frame) => frame[0] === 0x80 && transmitter(frame) === ap.address,
  );
  const forged = Buffer.concat([beacon, Buffer.from(element)]);
  forged[0] = kind << 4;
  return forged;
}

for (const [title, network, channel, options] of [
  ['in beacons', NO_PMF, 11, {}],
  ['in protected beacons', WPA3, 1, {}],
  ['in the extended form, at once as Linux does', BARE_BEACONS, 11, { extended: true, lagMs: 1 }],
  ['to a channel where we must listen first', WPA2, 13, {}],
]) {
  test(`it follows a switch ${title}, and loses no frame`, async (t) => {
    const { house, clock, sta, first } = await House.open(network, {
      sta: { channels: undefined },
    });
    const flows = [house.flow('up', 10), house.flow('down', 10, 101)];
    switchChannel(first, channel, options);
    await clock.advance(1000);
    for (const flow of flows) {
      const { lost, longestGapMs } = await flow.stop();
      t.true(lost === 0 && longestGapMs <= 200, `${lost} lost, ${longestGapMs} ms`);
    }
    t.deepEqual([sta.status().channel, house.outages], [channel, []]);
    t.deepEqual(house.said('channel-switch'), [
      `followed the access point from channel 6 to ${channel}`,
    ]);
    await clock.run(sta.scan());
    t.deepEqual(await house.send(first, sta), sta.received.at(-1));
  });
}

for (const [title, network, body] of [
  ['a protected Action frame', WPA3, [0, 4, 37, 3, 0, 11, 3]],
  ['the protected extended frame', WPA3, [9, 4, 0, 81, 11, 3]],
  ['the public extended frame', NO_PMF, [4, 4, 0, 81, 11, 3]],
]) {
  test(`it follows a switch that only ${title} announces`, async (t) => {
    const { house, clock, sta, first } = await House.open(network);
    await clock.run(sendAction(first, sta, body));
    await clock.advance(3 * BEACON_MS);
    await clock.run(moveTo(first, 11));
    await clock.advance(50);
    t.deepEqual([sta.status().channel, house.outages], [11, []]);
  });
}

test('told to be quiet, it sends nothing but its leave, and nothing on channel 13 before a beacon', async (t) => {
  const { house, clock, air, first } = await House.open(WPA2, { sta: { channels: [6, 13] } });
  switchChannel(first, 13, { quiet: true, count: 70 });
  await clock.advance(BEACON_MS + 5);
  const sent = watchSending(house);
  let firstBeaconAt;
  air.tap(
    (bytes, channel) => channel === 13 && bytes[0] === 0x80 && (firstBeaconAt ??= clock.now()),
  );
  const flow = house.flow('up', 250);
  await clock.advance(8000);
  t.is(sent.filter(({ channel }) => channel === 6).length, 1);
  t.true(sent.find(({ channel }) => channel === 13).at >= firstBeaconAt);
  t.deepEqual([(await flow.stop()).lost, house.outages], [0, []]);
});

test('it finds an access point that came up late, or whose announcement it missed', async (t) => {
  for (const move of [(ap) => switchChannel(ap, 11, { lagMs: 700 }), (ap) => moveTo(ap, 11)]) {
    const { house, clock, sta, first } = await House.open(WPA3);
    house.flow('up', 100);
    move(first);
    t.true(await clock.until(() => sta.status().channel === 11, 4000));
    t.deepEqual(house.outages, []);
  }
});

test('an access point that has moved and forgotten us is joined afresh', async (t) => {
  const { house, clock, air, sta, first } = await House.open(WPA3);
  air.filter = () => false;
  first.disconnect(sta.address);
  await clock.advance(50);
  await clock.run(moveTo(first, 11));
  air.filter = undefined;
  t.true(await clock.until(() => house.outages.length === 1 && house.serving === first, 12_000));
});

test('it never tunes to a channel that it may not use, and says what to change', async (t) => {
  for (const [element, advice] of [
    [[37, 3, 0, 9, 1], /channel 9 is not in `channels`/],
    [[37, 3, 0, 0, 1], /no channel 0/],
    [[37, 3, 0, 200, 1], /no channel 200/],
    [[60, 4, 0, 131, 1, 1], /6 GHz/],
  ]) {
    const { house, sta, first } = await House.open(NO_PMF);
    const tuned = watchTuning(sta);
    await house.inject(forgedBeacon(house, first, element));
    t.deepEqual(tuned, []);
    t.regex(house.said('channel-switch')[0], advice);
  }
});

test('rule 27: with beacon protection, no forged frame moves the radio', async (t) => {
  const { house, clock, sta, first } = await House.open(WPA3);
  const tuned = watchTuning(sta);
  const element = [37, 3, 1, 11, 1];
  await house.inject(
    forgedBeacon(house, first, element),
    forgedBeacon(house, first, element, Subtype.probeResponse),
    management(first, sta, Subtype.beacon, forgedBeacon(house, first, element).subarray(24)),
    management(first, sta, Subtype.action, [0, 4, ...element]),
    management(first, sta, Subtype.action, [9, 4, 1, 81, 11, 1]),
    management(first, sta, Subtype.action, [4, 4, 1, 81, 11, 1]),
  );
  await clock.advance(1000);
  t.deepEqual([tuned, house.outages], [[], []]);
});

test('rule 27: without it, forged announcements cost a protected link one short pause', async (t) => {
  const { house, air, sta, first } = await House.open(BARE_BEACONS);
  // The forger acknowledges our frames on the other channel too.
  const decoy = { address: first.address, hear: (bytes, channel) => channel === 11 };
  air.attach(decoy);
  const flows = [house.flow('up', 50), house.flow('down', 50, 101)];
  const tuned = watchTuning(sta);
  for (let i = 0; i < 100; i++) await house.inject(forgedBeacon(house, first, [37, 3, 1, 11, 1]));
  for (const flow of flows) {
    const { lost, longestGapMs } = await flow.stop();
    t.true(lost === 0 && longestGapMs < 800, `${lost} lost, ${longestGapMs} ms`);
  }
  t.deepEqual([tuned.filter((channel) => channel === 11).length, house.outages], [1, []]);
  t.deepEqual(house.said('channel-switch'), [
    'did not follow a switch to channel 11: the access point is still on channel 6',
  ]);
});

test('a forged call for quiet ends at the next real beacon, and cannot undo a protected switch', async (t) => {
  const { house, clock, sta, first } = await House.open(BARE_BEACONS);
  await house.inject(forgedBeacon(house, first, [37, 3, 1, 1, 255]));
  await clock.advance(BEACON_MS);
  t.deepEqual([await house.send(sta, first)], first.received);
  await clock.run(sendAction(first, sta, [0, 4, 37, 3, 0, 11, 3]));
  await house.inject(forgedBeacon(house, first, [37, 3, 0, 1, 255]));
  await clock.advance(250);
  await clock.run(moveTo(first, 11));
  await clock.advance(50);
  t.is(sta.status().channel, 11);
});
