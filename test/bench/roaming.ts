// The longest gap in a station's traffic as it changes access point or channel, on timed air.
import { ftAccessPoint } from '../support/ft-access-point.ts';
import { House, switchChannel, WPA2 } from '../support/house.ts';
import { row } from './rows.js';

const RUNS = 10;
const SEND_EVERY_MS = 2;

/** The worst of the runs, each with its own seed and its own moment within a beacon interval. */
async function worstGap(scene, build?) {
  let worst = 0;
  for (let seed = 0; seed < RUNS; seed++) {
    const air = { timed: true, fadingDb: 2, signalDbm: -55, seed };
    const opened = await House.open(WPA2, { air, build, sta: { channels: undefined } });
    await opened.clock.advance(1000 + 10 * seed);
    worst = Math.max(worst, await scene(opened));
  }
  return worst;
}

/** From before `cause` until the station has moved, and a little longer. */
async function gapAround(house, cause, hasMoved) {
  const flow = house.flow('up', SEND_EVERY_MS);
  await house.clock.advance(200);
  cause();
  if (!(await house.clock.until(hasMoved, 20_000))) throw new Error('the station did not move');
  await house.clock.advance(500);
  return (await flow.stop()).longestGapMs;
}

async function roam({ house, air, sta, first }) {
  const second = await house.neighbor(WPA2, 11, -55);
  return gapAround(
    house,
    () => air.setSignal(sta, first, -78),
    () => house.serving === second,
  );
}

async function fastRoam({ house, air, sta, first }) {
  const second = await ftAccessPoint(house, WPA2, { channel: 11 });
  const gap = await gapAround(house, () => air.setSignal(sta, first, -78), () => house.serving === second);
  if (second.handshakes > 0 || second.transitions !== 1) throw new Error('that was no fast transition');
  return gap;
}

const channelSwitch = ({ house, sta, first }) =>
  gapAround(
    house,
    () => switchChannel(first, 11),
    () => sta.status().channel === 11,
  );

async function deadUplink({ house, air, sta, first }) {
  const second = await house.neighbor(WPA2, 11, -65);
  return gapAround(
    house,
    () => air.setSignal(sta, first, -Infinity, -55),
    () => house.serving === second,
  );
}

export const measure = async () => [
  row(
    'Gap in traffic, a roam under WPA2 with its search (modelled)',
    await worstGap(roam),
    'ms',
    '<=',
    100,
  ),
  row('Gap in traffic, a fast transition with its search (modelled)', await worstGap(fastRoam, ftAccessPoint), 'ms', '<=', 30),
  row(
    'Gap in traffic, a channel switch (modelled)',
    await worstGap(channelSwitch),
    'ms',
    '<=',
    200,
  ),
  row('Gap in traffic, a dead uplink (modelled)', await worstGap(deadUplink), 'ms', '<=', 5000),
];
