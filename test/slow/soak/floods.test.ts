/** What a flood leaves behind: counted exactly where a bound can be seen, and weighed on the heap. */
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import test from 'ava';
import { createCommit } from '../../../crypto/sae/dragonfly.ts';
import { GROUPS } from '../../../crypto/sae/group.ts';

import { MAX_AUTHENTICATED } from '../../../firmware/wifi/access-point/authenticated.ts';
import { MAX_PROVOKED_FRAMES } from '../../../firmware/wifi/datapath/scheduler.ts';
import { MAX_PARTIAL_FRAMES } from '../../../firmware/wifi/datapath/reassembly.ts';
import { seededRandom } from '../../../hal/mock/seeded-random.ts';
import { Flag, receiver, Subtype } from '../../../wire/header.ts';
import { readMac } from '../../../wire/mac.ts';
import { buildSaeCommit } from '../../../wire/sae.ts';
import { data, management, SNAP_IPV4 } from '../../firmware/wifi/forge.ts';
import { CHANNEL, HOME, joinedPair } from '../../support/network.ts';

// Compiled code comes and goes on the same heap, and would drown what is being weighed.
for (const part of ['opt', 'maglev', 'sparkplug', 'flush-bytecode', 'concurrent-sweeping']) {
  setFlagsFromString(`--no-${part}`);
}
setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

const OPEN = { ssid: 'cafe', security: 'open' };
const BURST = 200;
const WARM_UP = 2000;
const WEIGHED = 6000;
const FLOOD = WARM_UP + WEIGHED;
/** A table that kept as little as an address for each frame would exceed this. */
const MAX_BYTES_PER_FRAME = 24;
const LOCK_QUEUE = 512;
const OPEN_SYSTEM_REQUEST = [0, 0, 1, 0, 0, 0];

/** A copy of `frame` from the address numbered `n`. */
function fromStranger(frame, n) {
  const copy = Buffer.from(frame);
  copy.writeUInt16BE(0x0666, 10);
  copy.writeUInt32BE(n, 12);
  return copy;
}

async function flood({ world, clock, ap, sta }, count, frameAt, first = 0) {
  for (let n = first; n < first + count; n++) {
    world.air.inject(frameAt(n), CHANNEL);
    if (n % BURST !== BURST - 1) continue;
    await clock.advance(5);
    for (const record of [world.heard, ap.notices, sta.notices]) record.length = 0;
  }
  await clock.advance(5);
}

/** A single reading can be a whole heap page too high. */
function bytesInUse() {
  const readings = Array.from({ length: 4 }, () => {
    collectGarbage();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  });
  return Math.min(...readings);
}

/** Once a first flood has filled every table, a second keeps nothing more, and the link works. */
async function checkBounded(t, network, frameAt) {
  const { world, clock, ap, sta } = network;
  await flood(network, WARM_UP, frameAt);
  const before = bytesInUse();
  await flood(network, WEIGHED, frameAt, WARM_UP);
  const perFrame = (bytesInUse() - before) / WEIGHED;
  t.true(perFrame < MAX_BYTES_PER_FRAME, `${perFrame} bytes were kept for each frame`);
  await clock.advance(500);
  t.deepEqual([await world.send(sta, ap)], ap.received);
}

test.serial('frames that flood in during a key update fill its queue, and no more', async (t) => {
  const network = await joinedPair();
  const { ap, sta } = network;
  const frame = data(sta, ap, Buffer.alloc(100));
  const update = await ap.vap.keyUpdateBegin();
  await flood(network, 2000, () => frame);
  ap.vap.keyUpdateEnd(update);
  t.deepEqual(ap.status().drops, { unencrypted: LOCK_QUEUE, 'lock-overflow': 2000 - LOCK_QUEUE });
});

test.serial('data from strangers leaves nothing behind', async (t) => {
  const network = await joinedPair();
  const frame = data(network.sta, network.ap, Buffer.alloc(100), { flags: Flag.protected });
  await checkBounded(t, network, (n) => fromStranger(frame, n));
  t.is(network.ap.status().drops['unknown-peer'], FLOOD);
});

test.serial(
  'of a flood of first fragments, four are kept for a peer and four for strangers',
  async (t) => {
    const network = await joinedPair(OPEN);
    const { ap, sta } = network;
    const body = Buffer.concat([SNAP_IPV4, Buffer.alloc(200)]);
    const firsts = [0, 1, 2, 3, 4, 5, 6, 7].map((tid) =>
      data(sta, ap, body, { tid, flags: Flag.moreFragments }),
    );
    const action = management(sta, ap, Subtype.action, body);
    action[1] |= Flag.moreFragments;
    await checkBounded(t, network, (n) => (n % 2 ? fromStranger(action, n) : firsts[(n / 2) % 8]));
    t.is(ap.status().drops['fragment-abandoned'], FLOOD / 2 - MAX_PARTIAL_FRAMES);
  },
);

test.serial('of a flood of authentication requests, only the newest are remembered', async (t) => {
  const network = await joinedPair();
  const { world, ap, sta } = network;
  const request = management(sta, ap, Subtype.authentication, OPEN_SYSTEM_REQUEST);
  await checkBounded(t, network, (n) => fromStranger(request, n));

  const association = management(sta, ap, Subtype.associationRequest, [1, 0, 10, 0]);
  const answerTo = async (n) => {
    const frame = fromStranger(association, n);
    await world.inject(frame);
    return world.heard.findLast((heard) => receiver(heard) === readMac(frame, 10))[0] >> 4;
  };
  const oldest = FLOOD - MAX_AUTHENTICATED;
  t.is(await answerTo(oldest - 1), Subtype.deauthentication);
  t.is(await answerTo(oldest), Subtype.associationResponse);
});

test.serial('answers to strangers wait in a short queue while the radio is busy', async (t) => {
  const window = 4;
  const network = await joinedPair(HOME, { ap: { mock: { window } } });
  const { ap, sta } = network;
  const request = management(sta, ap, Subtype.authentication, OPEN_SYSTEM_REQUEST);
  ap.radio.busy(100);
  await flood(network, 1000, (n) => fromStranger(request, n));
  const kept = 1000 - ap.status().drops['tx-queue-full'];
  t.true(kept <= MAX_PROVOKED_FRAMES + window, `${kept} answers were kept`);
});

test.serial('a flood of SAE commits leaves nothing behind', async (t) => {
  const network = await joinedPair({ ...HOME, security: 'wpa3' });
  const { ap, sta } = network;
  const commit = buildSaeCommit(
    createCommit(GROUPS[19], GROUPS[19].Point.BASE, seededRandom(1)),
    true,
  );
  const request = management(sta, ap, Subtype.authentication, commit);
  await checkBounded(t, network, (n) => fromStranger(request, n));
  const { drops } = ap.status();
  t.true(drops['tx-no-ack'] + drops['tx-queue-full'] >= FLOOD - 10, 'each got an answer');
});
