import test from 'ava';
import { loadSae } from '../../../firmware/rsn/load.ts';
import { resolveNetwork } from '../../../firmware/rsn/profile.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { seededRandom } from '../../../hal/mock/seeded-random.ts';
import { Status } from '../../../wire/codes.ts';
import { readMac } from '../../../wire/mac.ts';
import { parseAuthentication } from '../../../wire/management.ts';
import { buildSaeCommit, buildSaeFrame, parseSaeCommit } from '../../../wire/sae.ts';
import { AP, STA } from '../../crypto/support.ts';
import { NETWORK } from './support.ts';

const { SaeAccessPoint, SaeStation } = loadSae();
const profileOf = (options, role) =>
  resolveNetwork({ ...NETWORK, security: 'wpa3', ...options }, role);
const addressOf = (n) => readMac(Buffer.of(6, 0, 0, 0, n >> 8, n & 255), 0);

function setUp({ hashToElement = true, passphrase, saeMethod, antiCloggingThreshold } = {}) {
  const clock = new FakeClock();
  const random = seededRandom('sae');
  const run = { clock, frames: [], lose: () => false, station: [], ap: [] };
  const carry = (from, peer, body, deliver) => {
    const frame = parseAuthentication(body);
    const name = `${from} ${frame.sequence === 1 ? 'commit' : 'confirm'}`;
    run.frames.push({ ...frame, name, peer });
    if (peer === STA && !run.lose(name)) clock.after(1, () => deliver(frame));
  };
  run.accessPoint = new SaeAccessPoint({
    ...{ clock, random, antiCloggingThreshold, local: AP },
    profile: profileOf({ saeMethod }, 'access-point'),
    send: (peer, body) => carry('ap', peer, body, (frame) => run.client.receive(frame)),
    onAccepted: (_, result) => run.ap.push(result),
    onFailed: (_, failure) => run.ap.push(failure),
  });
  run.client = new SaeStation({
    ...{ clock, random, hashToElement, local: STA, peer: AP },
    profile: profileOf(passphrase && { passphrase }, 'station'),
    send: (body) => carry('station', STA, body, (frame) => run.accessPoint.receive(STA, frame)),
    onAccepted: (result) => run.station.push(result),
    onFailed: (failure) => run.station.push(failure),
  });
  run.tell = (peer, body) => run.accessPoint.receive(peer, parseAuthentication(body));
  return run;
}

async function agrees(t, run) {
  await run.clock.advance(20_000);
  t.is(run.station[0]?.pmk?.length, 32);
  t.deepEqual(run.station, run.ap);
  t.is(run.clock.pendingTimers, 0);
}

/** A run whose station has sent a commit that nobody has heard. */
function unheardCommit(options) {
  const run = setUp(options);
  run.lose = () => true;
  run.client.start();
  const { data, status } = run.frames.pop();
  return { run, data, commit: parseSaeCommit(data, status !== 0) };
}

for (const hashToElement of [true, false]) {
  const method = hashToElement ? 'hash-to-element' : 'hunting-and-pecking';
  const status = hashToElement ? Status.hashToElement : Status.success;

  test(`${method} agrees on a PMK in four frames`, async (t) => {
    const run = setUp({ hashToElement });
    run.client.start();
    await agrees(t, run);
    t.deepEqual(
      run.frames.map((frame) => frame.status),
      [status, status, 0, 0],
    );
  });

  test(`${method} passes with an anti-clogging token`, async (t) => {
    const run = setUp({ hashToElement, antiCloggingThreshold: 0 });
    run.client.start();
    await agrees(t, run);
    t.is(run.frames[1].status, Status.tokenRequired);
    t.is(run.frames.length, 6);
  });

  test(`rule 28: ${method} tells both sides of a wrong passphrase`, async (t) => {
    const run = setUp({ hashToElement, passphrase: 'battery staple' });
    run.client.start();
    await run.clock.advance(20_000);
    t.deepEqual(
      [...run.station, ...run.ap].map(({ cause }) => cause),
      ['wrong-passphrase', 'wrong-passphrase'],
    );
  });

  test(`${method} is refused where it is turned off`, async (t) => {
    const saeMethod = hashToElement ? 'hunting-and-pecking' : 'hash-to-element';
    const run = setUp({ hashToElement, saeMethod });
    run.client.start();
    await run.clock.advance(100);
    t.deepEqual([run.station[0].cause, run.ap], ['refused', []]);
  });
}

for (const lost of ['station commit', 'ap commit', 'station confirm', 'ap confirm']) {
  test(`SAE survives a lost ${lost}`, async (t) => {
    const run = setUp();
    let count = 2;
    run.lose = (name) => name === lost && count-- > 0;
    run.client.start();
    await agrees(t, run);
  });
}

test('a station gives up on a silent access point', async (t) => {
  const { run } = unheardCommit();
  await run.clock.advance(20_000);
  t.deepEqual([run.station[0].cause, run.frames.length], ['timeout', 5]);
});

test('a station gives up on endless token requests', (t) => {
  const { run } = unheardCommit({ hashToElement: false });
  const request = buildSaeFrame(1, Status.tokenRequired, Buffer.of(19, 0, 1, 2, 3));
  for (let i = 0; i < 100; i++) run.client.receive(parseAuthentication(request));
  t.deepEqual([run.station.length, run.frames.length], [1, 5]);
});

test('rule 28: a station ignores its own commit reflected, and invalid ones', async (t) => {
  const { run, commit } = unheardCommit();
  for (const values of [
    commit,
    { group: 19, scalar: Buffer.alloc(32, 1), element: Buffer.alloc(64, 1) },
  ]) {
    run.client.receive(parseAuthentication(buildSaeCommit(values, true)));
  }
  t.deepEqual(run.frames, []);
  run.lose = () => false;
  await agrees(t, run);
});

test('rule 28: a station ignores a commit that calls one of its groups rejected', (t) => {
  const { run } = unheardCommit();
  const theirs = {
    ...unheardCommit({ passphrase: 'battery staple' }).commit,
    scalar: Buffer.alloc(32, 1),
  };
  const answersWith = (group) => {
    const commit = buildSaeCommit(theirs, true, undefined, Buffer.of(group, 0));
    run.client.receive(parseAuthentication(commit));
    return run.frames.map(({ name }) => name);
  };
  t.deepEqual(answersWith(20), []);
  t.deepEqual(answersWith(15), ['station confirm']);
});

test('rule 28: a station does not take a confirm that proves nothing', async (t) => {
  const run = setUp();
  run.lose = (name) => name === 'ap confirm';
  run.client.start();
  await run.clock.advance(100);
  run.client.receive(run.frames.find(({ name }) => name === 'station confirm'));
  t.is(run.station[0].cause, 'wrong-passphrase');
});

test('rule 28: an access point names what is wrong with a commit', async (t) => {
  const { run, data } = unheardCommit();
  const answerTo = async (...parts) => {
    run.tell(STA, buildSaeFrame(1, Status.hashToElement, ...parts));
    await run.clock.advance(100);
    return run.frames.pop();
  };
  t.like(await answerTo(Buffer.of(15, 0), data), { status: 77, data: Buffer.of(15, 0) });
  t.is((await answerTo(data.subarray(0, -1))).status, Status.unspecified);
  t.is((await answerTo(data.subarray(0, -8), Buffer.alloc(8))).status, Status.unspecified);
  t.is((await answerTo(data, Buffer.of(255, 2, 33, 65))).status, Status.unknownPasswordId);
  t.is((await answerTo(data, Buffer.of(255, 5, 92, 15, 0, 20, 0))).status, Status.unspecified);
  t.is((await answerTo(data, Buffer.of(255, 3, 92, 15, 0))).status, Status.hashToElement);
});

test('a token holds only for its address, and not for ever', async (t) => {
  const { run, commit } = unheardCommit({ hashToElement: false, antiCloggingThreshold: 0 });
  run.tell(addressOf(1), buildSaeCommit(commit, false));
  const withToken = buildSaeCommit(commit, false, run.frames.pop().data.subarray(2));
  const statusFor = async (peer) => {
    run.tell(peer, withToken);
    await run.clock.advance(35_000);
    return run.frames.findLast((frame) => frame.peer === peer).status;
  };
  t.is(await statusFor(addressOf(2)), Status.tokenRequired);
  t.is(await statusFor(addressOf(1)), Status.success);
  t.is(await statusFor(addressOf(1)), Status.tokenRequired);
});

test('a flood from forged addresses costs five commits, and a station still joins', async (t) => {
  const { run, commit } = unheardCommit();
  for (let n = 0; n < 5000; n++) run.tell(addressOf(n), buildSaeCommit(commit, true));
  run.lose = () => false;
  await agrees(t, run);
  const answered = run.frames.filter(({ peer, status }) => peer !== STA && status !== 76);
  t.is(answered.length, 5);
});

test('a flood with valid tokens is paced, and its queue is bounded', async (t) => {
  const { run, commit } = unheardCommit({ antiCloggingThreshold: 0 });
  run.client.close();
  for (let n = 0; n < 1000; n++) {
    run.tell(addressOf(n), buildSaeCommit(commit, true));
    run.tell(addressOf(n), buildSaeCommit(commit, true, run.frames.pop().data.subarray(5)));
  }
  await run.clock.advance(25);
  t.is(run.frames.length, 3);
  await run.clock.advance(5000);
  t.is(run.frames.length, 64);
  run.accessPoint.close();
  t.is(run.clock.pendingTimers, 0);
});

test('rule 28: a forged refusal of a group fails a hash-to-element exchange', async (t) => {
  const { run } = unheardCommit();
  run.lose = () => false;
  run.client.receive(
    parseAuthentication(buildSaeFrame(1, Status.unsupportedGroup, Buffer.of(19, 0))),
  );
  await run.clock.advance(100);
  t.deepEqual([run.station[0].cause, run.ap], ['refused', []]);
});

test('status 1 for a repeated confirm starts over, and only for a first one blames the passphrase', async (t) => {
  const refusal = parseAuthentication(buildSaeFrame(2, Status.unspecified));
  for (const waitMs of [100, 1100]) {
    const run = setUp();
    run.lose = (name) => name === 'ap confirm';
    run.client.start();
    await run.clock.advance(waitMs);
    run.lose = () => false;
    run.client.receive(refusal);
    await run.clock.advance(100);
    if (waitMs === 100) t.is(run.station[0].cause, 'wrong-passphrase');
    else t.deepEqual(run.station, [run.ap[1]]);
  }
});
