import test from 'ava';
import {
  Flag,
  hasFlag,
  isData,
  receiver,
  Subtype,
  subtype,
  transmitter,
} from '../../../wire/header.ts';
import { BROADCAST, macBytes } from '../../../wire/mac.ts';
import { House, NO_PMF, sendAction, transitionRequest, WPA2, WPA3 } from '../../support/house.ts';
import { management, nullFrame } from '../../firmware/wifi/forge.ts';

const OPEN = { ssid: 'cafe', security: 'open' };
const KEY = Buffer.alloc(16, 7);
const [ABRIDGED, IMMINENT] = [2, 4];

const between = (frame, from, to) =>
  transmitter(frame) === from.address && receiver(frame) === to.address;

for (const [network, channel] of [
  [WPA2, 11],
  [WPA3, 6],
  [OPEN, 1],
]) {
  test(`${network.security}: a roam to channel ${channel} keeps the carrier and every queued frame`, async (t) => {
    const { house, air, sta, first } = await House.open(network);
    const second = await house.neighbor(network, channel, -50);
    const flow = house.flow('up', 5);
    air.setSignal(sta, first, -80);
    t.true(await house.movesTo(second, 4000));
    const { lost, inOrder, longestGapMs } = await flow.stop();
    t.deepEqual([lost, inOrder, house.outages], [0, true, []]);
    t.true(longestGapMs < 100, `${longestGapMs} ms`);
    t.deepEqual([await house.send(second, sta), await house.send(second, BROADCAST)], sta.received);
    t.false(sta.status().keys.some((key) => key.peer === first.address));
    const [request] = house.sentBy(sta, Subtype.reassociationRequest);
    t.deepEqual(request.subarray(28, 34), macBytes(first.address));
    t.regex(house.said('roam').join(), /^roamed from .*: a better signal, -50 dBm against -7\d$/);
  });
}

test('two short visits find an access point on a channel where we may only listen', async (t) => {
  for (const phaseMs of [0, 25, 50, 75]) {
    const { house, clock, air, sta, first } = await House.open(WPA2, {
      sta: { channels: [6, 13] },
    });
    await clock.advance(phaseMs);
    const second = await house.neighbor(WPA2, 13, -50);
    air.setSignal(sta, first, -80);
    t.true(await house.movesTo(second, 3000), `phase ${phaseMs}`);
  }
});

test('an access point that still holds our old association is waited for at home', async (t) => {
  const { house, air, sta, first } = await House.open({ ...WPA2, pmf: 'required' });
  const second = await house.neighbor(WPA2, 11, -50);
  air.setSignal(sta, first, -80);
  t.true(await house.movesTo(second, 4000));
  const flow = house.flow('up', 10);
  air.setSignal(sta, first, -50);
  air.setSignal(sta, second, -80);
  t.true(await house.movesTo(first, 12_000));
  const { lost, longestGapMs } = await flow.stop();
  t.true(lost === 0 && longestGapMs < 100, `${lost} lost, ${longestGapMs} ms`);
});

test('rule 27: a stronger access point without the key cannot take a link away', async (t) => {
  for (const network of [WPA2, WPA3]) {
    const { house, clock, air, sta, first } = await House.open(network);
    await house.neighbor({ ...network, passphrase: 'not the same' }, 11, -30);
    const keys = sta.status().keys.map(({ generation }) => generation);
    air.setSignal(sta, first, -80);
    const flow = house.flow('up', 50);
    await clock.advance(9000);
    t.regex(house.said('roam')[0], /^cannot roam to/);
    t.deepEqual([(await flow.stop()).lost, house.outages, house.serving === first], [0, [], true]);
    t.deepEqual(
      sta.status().keys.map(({ generation }) => generation),
      keys,
    );
  }
});

test('keys that the old link gets during an attempt outlast its failure', async (t) => {
  const { house, clock, air, sta, first } = await House.open();
  await house.neighbor({ ...WPA2, passphrase: 'not the same' }, 6, -30);
  air.setSignal(sta, first, -80);
  t.true(await clock.until(() => house.sentBy(sta, Subtype.reassociationRequest).length > 0, 4000));
  await house.inject(nullFrame(sta, first, 0));
  first.rekey();
  t.true(await clock.until(() => house.said('roam').length > 0, 3000));
  t.is(house.said('rekey').length, 2);
  t.deepEqual([await house.send(first, sta), await house.send(first, BROADCAST)], sta.received);
});

test('rule 27: a forged goodbye cannot end a roam between the old keys and the new', async (t) => {
  const { house, air, sta, first } = await House.open();
  const second = await house.neighbor(WPA2, 11, -50);
  let keyMessages = 0;
  air.tap((frame) => {
    if (!between(frame, second, sta) || !isData(frame) || ++keyMessages !== 2) return;
    air.inject(management(second, sta, Subtype.deauthentication, [3, 0]), 11);
  });
  air.setSignal(sta, first, -80);
  t.true(await house.movesTo(second, 4000));
  t.deepEqual([keyMessages, house.outages], [2, []]);
});

test('rule 27: neither a scan nor a silent access point keeps us from answering an SA Query', async (t) => {
  for (const lure of [false, true]) {
    const { house, clock, air, sta, first } = await House.open(WPA3, {
      sta: { channels: undefined },
    });
    let [leftAt, longest] = [undefined, 0];
    air.tap((frame) => {
      if (!between(frame, sta, first) || !isData(frame)) return;
      if (leftAt !== undefined) longest = Math.max(longest, clock.now() - leftAt);
      leftAt = hasFlag(frame, Flag.powerSave) ? clock.now() : undefined;
    });
    if (lure) {
      const twin = await house.neighbor(WPA3, 1, -40);
      air.filter = (frame) => !between(frame, sta, twin);
      air.setSignal(sta, first, -76);
      t.true(await clock.until(() => house.sentBy(sta, Subtype.authentication).length > 2, 5000));
    } else {
      void sta.scan();
      await clock.advance(10);
    }
    const request = house.sentBy(sta, Subtype.associationRequest)[0].subarray(24);
    await house.inject(management(sta, first, Subtype.associationRequest, request));
    await clock.advance(2500);
    t.true(longest > 400 && longest < 800, `away for ${longest} ms`);
    t.deepEqual(
      [house.sentBy(sta, Subtype.action).length > 0, first.status().peers.length],
      [true, 1],
    );
  }
});

test('rule 27: a link does not roam to less protection than it has', async (t) => {
  const either = { ...WPA2, security: 'wpa2-wpa3' };
  for (const [network, weaker] of [
    [either, WPA2],
    [WPA2, NO_PMF],
  ]) {
    const { house, air, sta, first } = await House.open(network);
    const second = await house.neighbor(weaker, 11, -30);
    air.setSignal(sta, first, -80);
    t.false(await house.movesTo(second, 4000));
    t.true(house.sentBy(second, Subtype.probeResponse).length > 0);
  }
});

test('a key set by hand, or `bssid`, keeps a station with its access point', async (t) => {
  const { house, clock, air, sta, first } = await House.open(OPEN);
  const second = await house.neighbor(OPEN, 11, -30);
  await clock.run(first.vap.installKey({ cipher: 'ccmp', peer: sta.address }, KEY));
  await clock.run(sta.vap.installKey({ cipher: 'ccmp', peer: first.address }, KEY));
  air.setSignal(sta, first, -80);
  t.false(await house.movesTo(second, 4000));
  for (let kicks = 0; kicks < 3; kicks++) {
    await house.inject(management(first, sta, Subtype.deauthentication, [3, 0]));
    t.true(await house.movesTo(first, 5000));
  }
  t.deepEqual([await house.send(sta, first, 'a secret')], first.received);
  t.false(house.heard.some((frame) => frame.includes('a secret')));

  const pinned = await house.station({ ...OPEN, bssid: first.address }, { channels: [6, 11] });
  air.setSignal(pinned, first, -80);
  await clock.advance(4000);
  t.is(pinned.status().peers[0].address, first.address);
});

test('a station stopped at any point of a roam leaves no key and no timer', async (t) => {
  for (const kind of [Subtype.probeRequest, Subtype.authentication, Subtype.reassociationRequest]) {
    const { house, clock, air, sta, first } = await House.open();
    const second = await house.neighbor(WPA2, 11, -50);
    air.setSignal(sta, first, -80);
    house.heard.length = 0;
    t.true(await clock.until(() => house.sentBy(sta, kind).length > 0, 4000));
    await clock.run(Promise.all([sta, first, second].map((wifi) => wifi.stop())));
    await clock.run(Promise.all([sta, first, second].map((wifi) => wifi.radio.close())));
    await clock.advance(10);
    t.deepEqual([sta.status().keys, clock.pendingTimers], [[], 0]);
    t.deepEqual(house.said('error'), []);
  }
});

for (const [load, limitMs] of [
  ['busy', 3000],
  ['idle', 8000],
]) {
  test(`${load}, it leaves an access point that no longer hears it, and stays away`, async (t) => {
    const { house, clock, air, sta, first } = await House.open();
    const second = await house.neighbor(WPA2, 11, -75);
    if (load === 'busy') house.flow('up', 100);
    air.filter = (frame) => !between(frame, sta, first);
    t.true(await house.movesTo(second, limitMs));
    await clock.advance(15_000);
    t.deepEqual([house.outages, house.said('roam').length], [[], 1]);
  });
}

test('with nowhere to go, a dead uplink takes the carrier down and says why; a short one does not', async (t) => {
  const { house, clock, air, sta, first } = await House.open();
  house.flow('up', 100);
  air.filter = (frame) => !between(frame, sta, first);
  await clock.advance(2500);
  air.filter = undefined;
  t.false(await clock.until(() => !sta.carrier, 5000));
  air.filter = (frame) => !between(frame, sta, first);
  t.true(await clock.until(() => !sta.carrier, 4000));
  await clock.advance(100);
  t.regex(house.said('link-down')[0], /is heard, but does not hear us/);
  air.filter = undefined;
  t.true(await house.movesTo(first, 5000));
});

test('it leaves an access point that acknowledges only its empty frames', async (t) => {
  const { house, air, sta, first } = await House.open();
  const second = await house.neighbor(WPA2, 11, -60);
  house.flow('up', 250);
  air.filter = (frame) => !(between(frame, sta, first) && isData(frame) && !(subtype(frame) & 4));
  t.true(await house.movesTo(second, 10_000));
});

test('one kick is forgiven, but after two it prefers a weaker access point or another network', async (t) => {
  for (const other of [WPA2, { ...WPA2, ssid: 'spare' }]) {
    const { house, clock, sta, first } = await House.open();
    const second = await house.neighbor(other, 11, -78);
    sta.setNetworks([WPA2, other]);
    for (const expected of [first, second]) {
      await clock.advance(6000);
      first.disconnect(sta.address);
      await clock.advance(20);
      t.true(await house.movesTo(expected, 3000));
    }
    t.false(await house.movesTo(first, 15_000));
  }
});

/** The station's answers on a link that does not protect them. */
const answers = (house) =>
  house.sentBy(house.sta, Subtype.action).map((frame) => [...frame.subarray(24)]);
const accepting = (ap) => [10, 8, 9, 0, 0, ...macBytes(ap.address)];
const DECLINING = [10, 8, 9, 7, 0];

test('a transition request is offered, answered and obeyed, by preference before signal', async (t) => {
  const { house, sta, first } = await House.open(NO_PMF);
  const [association] = house.sentBy(sta, Subtype.associationRequest);
  t.true(association.includes(Buffer.of(127, 3, 4, 0, 8)));
  const loud = await house.neighbor(NO_PMF, 1, -40);
  const wanted = await house.neighbor(NO_PMF, 11, -75);
  const listed = [
    [loud, 10],
    [wanted, 200],
  ];
  await house.clock.run(sendAction(first, sta, transitionRequest({ listed })));
  t.true(await house.movesTo(wanted, 1000));
  t.deepEqual([answers(house), house.outages], [[accepting(wanted)], []]);
  t.false(await house.movesTo(first, 10_000));
});

test('a transition request is declined where it leaves nowhere worth going', async (t) => {
  const { house, clock, sta, first } = await House.open(NO_PMF);
  const good = await house.neighbor(NO_PMF, 1, -50);
  const faint = await house.neighbor(NO_PMF, 11, -88);
  const foreign = await house.neighbor({ ...NO_PMF, ssid: 'next door' }, 11, -30);
  const ask = async (request) => {
    house.heard.length = 0;
    await clock.run(sendAction(first, sta, transitionRequest(request)));
    await clock.advance(1500);
    return answers(house);
  };
  t.deepEqual(await ask({ listed: [[foreign, 255]], mode: ABRIDGED }), [DECLINING]);
  t.deepEqual(
    await ask({
      listed: [
        [faint, 255],
        [good, 0],
      ],
    }),
    [DECLINING],
  );
  t.deepEqual(
    await ask({
      listed: [
        [first, 255],
        [good, 100],
      ],
    }),
    [accepting(first)],
  );
  t.is(house.serving, first);
  t.deepEqual(await ask({ listed: [[good, 0]], mode: IMMINENT, timer: 10 }), [accepting(faint)]);
  t.is(house.serving, faint);
});

test('rule 27: on a protected link, only a protected transition request counts', async (t) => {
  const { house, clock, sta, first } = await House.open(WPA3);
  const second = await house.neighbor(WPA3, 11, -50);
  const request = transitionRequest({ mode: IMMINENT });
  await house.inject(management(first, sta, Subtype.action, request));
  t.false(await house.movesTo(second, 2000));
  await clock.run(sendAction(first, sta, request));
  t.true(await house.movesTo(second, 1000));
  t.deepEqual(
    house.sentBy(sta, Subtype.action).map((frame) => frame[1] & 0x40),
    [0x40],
  );
});
