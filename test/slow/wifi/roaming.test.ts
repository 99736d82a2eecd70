/** A station over minutes of simulated time. */
import test from 'ava';
import { Subtype } from '../../../wire/header.ts';
import { editAnnouncements, House, NO_PMF, WPA2 } from '../../support/house.ts';

test('a strong link never scans, and a weak one scans seldom and loses nothing', async (t) => {
  const { house, clock, air, sta, first } = await House.open(WPA2, {
    sta: { channels: undefined },
  });
  await house.neighbor(WPA2, 11, -72);
  air.setSignal(sta, first, -65);
  house.heard.length = 0;
  await clock.advance(10_000);
  t.is(house.sentBy(sta, Subtype.probeRequest).length, 0);

  const flows = [house.flow('up', 20), house.flow('down', 20, 101)];
  air.setSignal(sta, first, -76);
  await clock.advance(5000);
  for (const flow of flows) {
    const { lost, longestGapMs } = await flow.stop();
    t.true(lost === 0 && longestGapMs < 100, `${lost} lost, ${longestGapMs} ms`);
  }
  await clock.advance(60_000);
  const searches = house.sentBy(sta, Subtype.probeRequest).length / (2 * 11);
  t.true(searches >= 2 && searches <= 5, `${searches} searches`);
  t.is(house.serving, first);
});

test('between two weak access points whose signals fade, it does not flap', async (t) => {
  const { house, clock, air, sta, first } = await House.open(WPA2, { air: { fadingDb: 3 } });
  const second = await house.neighbor(WPA2, 11, -76);
  air.setSignal(sta, first, (now) => -76 + 3 * Math.sin(now / 2000));
  air.setSignal(sta, second, (now) => -76 - 3 * Math.sin(now / 2000));
  await clock.advance(120_000);
  t.true(house.said('roam').length <= 1, house.said('roam').join('\n'));
});

test('a countdown that never ends keeps us quiet for 10 s at most', async (t) => {
  const { house, clock, sta, first } = await House.open(NO_PMF);
  editAnnouncements(first, (body) => Buffer.concat([body, Buffer.of(37, 3, 1, 11, 255)]));
  const flow = house.flow('up', 500);
  await clock.advance(35_000);
  const { lost, longestGapMs } = await flow.stop();
  t.true(lost === 0 && longestGapMs > 9000 && longestGapMs < 11_000, `${longestGapMs} ms`);
  t.deepEqual([sta.status().channel, house.said('channel-switch').length], [6, 1]);
});
