import test from 'ava';
import { WavekeyError } from '../../../../base/errors.ts';
import { LockoutGuard } from '../../../../firmware/wifi/station/lockout-guard.ts';
import { FakeClock } from '../../../../hal/mock/fake-clock.ts';
import { isData, Subtype, subtype, transmitter } from '../../../../wire/header.ts';
import { macBytes } from '../../../../wire/mac.ts';
import { editAnnouncements, House, WPA2 } from '../../../support/house.ts';
import { CHANNEL } from '../../../support/network.ts';
import { management } from '../forge.ts';

const CAFE = { ssid: 'cafe', security: 'open' };

test('a new list keeps the link if its network is unchanged, and a bad one changes nothing', async (t) => {
  const { house, clock, sta, first } = await House.open();
  await house.neighbor(CAFE, 11, -30);
  sta.setNetworks([
    CAFE,
    { ...WPA2, ssid: Buffer.from('home'), pmf: 'optional', bssid: undefined },
  ]);
  t.throws(() => sta.setNetworks([CAFE, { ...WPA2, passphrase: 'short' }]), {
    code: 'bad-network',
  });
  await clock.advance(1000);
  first.rekey();
  await clock.advance(100);
  t.deepEqual([[await house.send(sta, first)], house.outages], [first.received, []]);
});

test('a link ends with its network, and the station goes on to the new list', async (t) => {
  const { house, clock, sta, first } = await House.open();
  const cafe = await house.neighbor(CAFE, 11, -60);
  sta.setNetworks([{ ...WPA2, passphrase: 'another horse' }]);
  await clock.advance(20);
  t.deepEqual([sta.carrier, first.status().peers], [false, []]);
  await clock.advance(500);
  sta.setNetworks([CAFE]);
  t.true(await house.movesTo(cafe, 500));
  t.deepEqual(house.said('join-failed'), []);

  sta.setNetworks([]);
  await clock.advance(1000);
  t.like(sta.status(), { state: 'waiting', peers: [] });
  await t.throwsAsync(sta.connect(), { code: 'bad-argument' });
  sta.setNetworks([WPA2]);
  t.true(await house.movesTo(first, 500));
  await clock.run(sta.stop());
  sta.setNetworks([CAFE]);
  await clock.run(sta.connect());
  t.is(house.serving, cafe);
});

test('sent away in the handshake, it gives the reason and does not blame the passphrase', async (t) => {
  const house = new House();
  const ap = await house.accessPoint(WPA2);
  const sta = await house.idleStation([WPA2]);
  const busy = management(ap, sta, Subtype.deauthentication, [5, 0]);
  house.air.filter = (frame) => {
    if (!isData(frame) || transmitter(frame) !== sta.address) return true;
    house.clock.after(2, () => house.air.inject(busy, CHANNEL));
    return false;
  };
  await t.throwsAsync(house.clock.run(sta.connect()), {
    code: 'disconnected',
    message: /too many stations \(reason 5\); raise its limit/,
  });
});

test('status 34 says that the signal is too weak, and what to do', async (t) => {
  const house = new House();
  const ap = await house.accessPoint(WPA2);
  const sta = await house.idleStation([WPA2]);
  const refusal = management(ap, sta, Subtype.associationResponse, [1, 0, 34, 0, 0, 0]);
  house.air.filter = (frame) => {
    if (isData(frame) || subtype(frame) !== Subtype.associationRequest) return true;
    house.clock.after(2, () => house.air.inject(refusal, CHANNEL));
    return false;
  };
  await t.throwsAsync(house.clock.run(sta.connect()), {
    code: 'refused',
    message: /signal is too weak.*\(status 34\); move closer/,
  });
});

test('a network on channel 13 that the radio keeps off names `country`', async (t) => {
  const house = new House();
  await house.accessPoint(WPA2, { channel: 13 });
  const attempt = async (country) => {
    const sta = await house.idleStation([WPA2], { channels: [11, 12, 13], country });
    const configure = sta.radio.configure.bind(sta.radio);
    sta.radio.configure = (settings) =>
      settings.channel > 11 && settings.country !== 'GB'
        ? Promise.reject(new WavekeyError('unsupported', 'not here'))
        : configure(settings);
    return house.clock.run(sta.connect());
  };
  await t.throwsAsync(attempt(undefined), {
    code: 'network-not-found',
    message: /keeps off channels 12 and 13 until `country` is set$/,
  });
  await t.throwsAsync(attempt('US'), { message: /in US: check `country`, or move the access/ });
  await t.notThrowsAsync(attempt('GB'));
});

/** An open network and its hidden twin, in OWE's transition mode. */
async function twins(house, hiddenSsid, channel = CHANNEL) {
  const open = await house.accessPoint(CAFE, { channel });
  const hidden = await house.accessPoint(
    { ssid: hiddenSsid, security: 'owe', hidden: true },
    { channel },
  );
  for (const [ap, twin, ssid] of [
    [open, hidden, hiddenSsid],
    [hidden, open, 'cafe'],
  ]) {
    const body = [
      0x50,
      0x6f,
      0x9a,
      0x1c,
      ...macBytes(twin.address),
      ssid.length,
      ...Buffer.from(ssid),
    ];
    editAnnouncements(ap, (rest) => Buffer.concat([rest, Buffer.of(221, body.length, ...body)]));
  }
  return { open, hidden };
}

test("in OWE's transition mode, it joins the hidden twin under the open network's name", async (t) => {
  const house = new House();
  const { open, hidden } = await twins(house, 'cafe-owe');
  const sta = await house.station({ ssid: 'cafe', security: 'owe' });
  t.like(sta.status(), { ssid: 'cafe', peers: [{ address: hidden.address, security: 'owe' }] });
  const found = (await house.clock.run(sta.scan())).map(
    ({ ssid, security }) => `${ssid} ${security}`,
  );
  t.deepEqual(found.sort(), ['cafe open', 'cafe owe']);
  t.is((await house.station(CAFE)).status().peers[0].address, open.address);

  await house.clock.run(hidden.stop());
  const wary = await house.idleStation([{ ssid: 'cafe', security: 'owe' }]);
  await t.throwsAsync(house.clock.run(wary.connect()), { code: 'unsupported-network' });
});

test("in OWE's transition mode, it roams to a twin that hides under another SSID", async (t) => {
  const build = async (house) => (await twins(house, 'owe-1')).hidden;
  const { house, air, sta, first } = await House.open({ ...CAFE, security: 'owe' }, { build });
  const { hidden } = await twins(house, 'owe-2', 11);
  // So that no visit meets one by luck.
  air.filter = (frame) => frame[0] !== Subtype.beacon << 4 || transmitter(frame) !== hidden.address;
  air.setSignal(sta, first, -80);
  air.setSignal(sta, hidden, -45);
  t.true(await house.movesTo(hidden, 5000));
  t.deepEqual(house.outages, []);
});

test('a refused password is tried ever more seldom, and no other failure counts', async (t) => {
  const clock = new FakeClock();
  const guard = new LockoutGuard(clock);
  const profile = {};
  guard.noteFailure(profile, new WavekeyError('timeout', ''));
  const tries = [];
  for (let minute = 0; minute < 95; minute++) {
    if (!guard.objection(profile)) {
      tries.push(minute);
      guard.noteFailure(profile, new WavekeyError('wrong-password', ''));
    }
    await clock.advance(60_000);
  }
  t.deepEqual(tries, [0, 1, 3, 7, 15, 31, 61, 91]);
});
