// Frames and associations lost over 1,000 pairwise and group rekeys, with unicast traffic both
// ways and broadcasts all the while.
import { BROADCAST } from '../../wire/mac.ts';
import { joinedPair } from '../support/network.ts';
import { row } from './rows.js';
import { NETWORK, packet } from './traffic.js';

const REKEYS = 1000;
/** 10 Mbit/s in each flow. */
const GAP_MS = 1.12;
const LOSS = 0.1;

const withOrWithout = (extendedKeyId) => `${extendedKeyId ? 'with' : 'without'} Extended Key ID`;

async function lostFrames(extendedKeyId) {
  const { world, clock, ap, sta } = await joinedPair({ ...NETWORK, extendedKeyId });
  const flows = [
    [ap, sta],
    [sta, ap],
    [ap, { address: BROADCAST }],
  ].map(([from, to]) => ({ from, frame: packet(from, to) }));
  const count = (kind) =>
    ap.notices.filter(({ message }) => message.startsWith(`new ${kind}`)).length;
  let sent = 0;
  for (let done = 0; done < REKEYS; done++) {
    ap.rekey();
    while (count('pairwise') === done || count('group') <= done) {
      if (!sta.carrier) throw new Error('the link went down');
      for (const { from, frame } of flows) from.send(frame);
      sent += flows.length;
      await clock.advance(GAP_MS);
    }
    world.heard.length = 0;
  }
  await clock.advance(1000);
  const name = `Frames lost over 1,000 rekeys, ${withOrWithout(extendedKeyId)}`;
  const lost = sent - ap.received.length - sta.received.length;
  return [
    row(`${name}: of`, sent, 'frames'),
    row(name, lost, 'frames', ...(extendedKeyId ? ['=', 0] : [])),
  ];
}

/** Each frame has one try, so a tenth of them and a tenth of the ACKs are really gone. */
async function lostAssociations(extendedKeyId) {
  const { world, clock, ap, sta } = await joinedPair({ ...NETWORK, extendedKeyId });
  world.air.loss = world.air.ackLoss = LOSS;
  let [lost, handshakes] = [0, 0];
  sta.on('carrier', (up) => (lost += Number(!up)));
  ap.on('notice', ({ type }) => (handshakes += Number(type === 'rekey')));
  for (let done = 0; done < REKEYS; done++) {
    const [wanted, lostBefore] = [handshakes + 2, lost];
    ap.rekey();
    for (let waitedMs = 0; handshakes < wanted && lost === lostBefore; waitedMs += 50) {
      if (waitedMs > 60_000) throw new Error('a rekey neither finished nor failed');
      for (const to of [sta, { address: BROADCAST }]) ap.send(packet(ap, to));
      sta.send(packet(sta, ap));
      await clock.advance(50);
    }
    await clock.until(() => sta.carrier && ap.status().peers[0]?.authorized, 60_000);
    world.heard.length = ap.received.length = sta.received.length = 0;
  }
  const name = `Associations lost in 1,000 rekeys at 10% frame loss, ${withOrWithout(extendedKeyId)}`;
  return row(`${name} (modelled)`, lost, 'associations', '=', 0);
}

export const measure = async () => [
  ...(await lostFrames(true)),
  ...(await lostFrames(false)),
  await lostAssociations(true),
  await lostAssociations(false),
];
