// Frames lost over 1,000 pairwise and group rekeys, with traffic both ways all the while.
import { joinedPair } from '../support/network.ts';
import { row } from './rows.js';
import { NETWORK, packet } from './traffic.js';

const REKEYS = 1000;
/** 10 Mbit/s each way. */
const GAP_MS = 1.12;

async function lostFrames(extendedKeyId) {
  const { world, clock, ap, sta } = await joinedPair({ ...NETWORK, extendedKeyId });
  const flows = [
    [ap, sta],
    [sta, ap],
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
  const name = `Frames lost over 1,000 rekeys, ${extendedKeyId ? 'with' : 'without'} Extended Key ID`;
  const lost = sent - ap.received.length - sta.received.length;
  return [
    row(`${name}: of`, sent, 'frames'),
    row(name, lost, 'frames', ...(extendedKeyId ? ['=', 0] : [])),
  ];
}

export const measure = async () => [...(await lostFrames(true)), ...(await lostFrames(false))];
