import test from 'ava';
import { Reason } from '../../../wire/codes.ts';
import { managementFrame, protect, unprotect } from '../../crypto/support.ts';
import { associate, connect, loseFirst } from './support.ts';

const groupIndexes = (vap) => vap.listKeys().flatMap((key) => (key.peer ? [] : [key.index]));

function join(bss, options) {
  const link = associate(bss, options);
  link.ap.handshake.start();
  return link;
}

/** Broadcasts every millisecond, and gives what was sent. */
async function chatter(bss, durationMs, atEachStep = () => {}) {
  const sent = [];
  for (let ms = 0; ms < durationMs; ms++) {
    atEachStep(ms);
    if (bss.broadcast(`${ms}`)) sent.push(`${ms}`);
    await bss.clock.advance(1);
  }
  await bss.clock.advance(50);
  return sent;
}

test('the transmit key switches only when every station has the new one', async (t) => {
  const { bss, clock, sta } = await connect();
  const slow = join(bss, { pmf: 'off' });
  await clock.advance(100);
  slow.lose = loseFirst('group-1');
  const rekey = bss.groupKeys.rekey();
  const sent = await chatter(bss, 400, (ms) => {
    if (ms === 200) t.deepEqual(groupIndexes(bss.vap), [1, 4, 6]);
  });
  await rekey;
  t.deepEqual(groupIndexes(bss.vap), [2, 5, 7]);
  t.deepEqual([sta.received, slow.sta.received], [sent, sent]);
  t.deepEqual(sta.events, ['authorized', 'group rekey']);
  t.true(unprotect(sta.vap, protect(bss.vap, managementFrame())).ok);
  t.deepEqual(groupIndexes(slow.sta.vap), [1, 2]);
});

test('a station that joins at any point of a rekey ends with the key in use', async (t) => {
  for (let offset = -24; offset <= 24; offset += 2) {
    const { bss } = await connect();
    let newcomer;
    const sent = await chatter(bss, 110, (ms) => {
      if (ms === 30) bss.groupKeys.rekey();
      if (ms === 30 + offset) newcomer = join(bss);
    });
    t.deepEqual(groupIndexes(bss.vap), [2, 5, 7]);
    t.is(newcomer.sta.lost, 0, `offset ${offset}`);
    t.is(newcomer.sta.received.at(-1), sent.at(-1));
  }
});

test('a station that never answers is dropped, and the rekey goes on', async (t) => {
  const { bss, clock, link, ap } = await connect();
  link.lose = () => true;
  await clock.run(bss.groupKeys.rekey(), 6000);
  t.like(ap.failure, { cause: 'timeout', reason: Reason.groupHandshakeTimeout });
  t.deepEqual(groupIndexes(bss.vap), [2, 5, 7]);
});

test('a member that neither answers nor leaves cannot hold a rekey for ever', async (t) => {
  const { bss, clock } = await connect();
  bss.groupKeys.join({ groupGeneration: 1, catchUp() {} });
  await clock.run(bss.groupKeys.rekey(), 31_000);
  t.deepEqual(groupIndexes(bss.vap), [2, 5, 7]);
});

test('calls during a rekey share one more', async (t) => {
  const { bss, clock, sta } = await connect();
  await clock.run(Promise.all([1, 2, 3, 4].map(() => bss.groupKeys.rekey())));
  t.deepEqual(sta.events, ['authorized', 'group rekey', 'group rekey']);
});

test('group and pairwise rekeys that start together both finish', async (t) => {
  for (const groupFirst of [true, false]) {
    const { bss, sta, ap } = await connect({}, { extendedKeyId: groupFirst });
    const starts = [() => bss.groupKeys.rekey(), () => ap.handshake.rekey()];
    for (const start of groupFirst ? starts : starts.reverse()) start();
    const sent = await chatter(bss, 80);
    t.deepEqual(sta.events.toSorted(), ['authorized', 'group rekey', 'pairwise rekey']);
    t.deepEqual(sta.received, sent);
  }
});

test('closing ends a rekey, and installs nothing more', async (t) => {
  const { bss, clock, link } = await connect();
  link.lose = () => true;
  const rekeys = [bss.groupKeys.rekey(), bss.groupKeys.rekey()];
  const installs = bss.installs.length;
  bss.groupKeys.close();
  await clock.run(Promise.all(rekeys), 100);
  t.is(bss.installs.length, installs);
  t.is(bss.groupKeys.announce(0, true), undefined);
});
