// The longest gap in a station's traffic as it changes access point or channel, on timed air.
import { ftAccessPoint } from '../support/ft-access-point.ts';
import { House, switchChannel, WPA2 } from '../support/house.ts';
import { row } from './rows.js';

const RUNS = 10;
const SEND_EVERY_MS = 2;

/** The worst of the runs, each with its own seed and its own moment within a beacon interval. */
async function worstGap(scene, build) {
  let worst = 0;
  for (let seed = 0; seed < RUNS; seed++) {
    const air = { timed: true, fadingDb: 2, signalDbm: -55, seed };
    const opened = await House.open(WPA2, { air, build, sta: { channels: undefined } });
    await opened.clock.advance(1000 + 10 * seed);
    worst = Math.max(worst, await scene(opened));
  }
  return worst;
}

/** Traffic from before `cause` until the station has moved, and a little longer. */
async function trafficAround(house, cause, hasMoved, direction = 'up') {
  const flow = house.flow(direction, SEND_EVERY_MS);
  await house.clock.advance(200);
  cause();
  if (!(await house.clock.until(hasMoved, 20_000))) throw new Error('the station did not move');
  const movedAt = house.clock.now();
  await house.clock.advance(500);
  const since = flow.arrivals.slice(flow.arrivals.findIndex((at) => at > movedAt) - 1);
  const moveMs = Math.max(...since.slice(1).map((at, i) => at - since[i]));
  return { ...(await flow.stop()), moveMs };
}

async function roam({ house, air, sta, first }) {
  const second = await house.neighbor(WPA2, 11, -55);
  const fade = () => air.setSignal(sta, first, -78);
  return (await trafficAround(house, fade, () => house.serving === second)).longestGapMs;
}

/** The move and what follows it: the search before it is the same as under WPA2. */
async function fastRoam({ house, air, sta, first }, direction) {
  const second = await ftAccessPoint(house, WPA2, { channel: 11 });
  const fade = () => air.setSignal(sta, first, -78);
  const { moveMs } = await trafficAround(house, fade, () => house.serving === second, direction);
  if (second.handshakes > 0 || second.transitions !== 1) throw new Error('no fast transition');
  return moveMs;
}

async function channelSwitch({ house, sta, first }) {
  const announce = () => switchChannel(first, 11);
  return (await trafficAround(house, announce, () => sta.status().channel === 11)).longestGapMs;
}

async function deadUplink({ house, air, sta, first }) {
  const second = await house.neighbor(WPA2, 11, -65);
  const cut = () => air.setSignal(sta, first, -Infinity, -55);
  return (await trafficAround(house, cut, () => house.serving === second)).longestGapMs;
}

const gap = (what, ms, limit) => row(`Gap in traffic, ${what} (modelled)`, ms, 'ms', '<=', limit);
const fast = (direction) => worstGap((opened) => fastRoam(opened, direction), ftAccessPoint);

export const measure = async () => [
  gap('a roam under WPA2, with its search', await worstGap(roam), 100),
  gap('a fast transition, sending', await fast('up'), 30),
  gap('a fast transition, receiving', await fast('down'), 30),
  gap('a channel switch', await worstGap(channelSwitch), 200),
  gap('a dead uplink', await worstGap(deadUplink), 5000),
];
