/** What a station says when it cannot join. */
import test from 'ava';
import { buildComebackTime } from '../../../wire/bss-elements.ts';
import { Reason, Status } from '../../../wire/codes.ts';
import { isData, Subtype, transmitter } from '../../../wire/header.ts';
import { buildAssociationResponse, buildReason } from '../../../wire/management.ts';
import { CHANNEL, TestAir } from '../../support/network.ts';
import { management } from '../wifi/forge.ts';

const NETWORK = { ssid: 'home', psk: Buffer.alloc(32, 1) };
const WRONG = { ...NETWORK, psk: Buffer.alloc(32, 2) };

/** `meddle(frame, say)` is the air's filter. `say` sends a frame in the access point's name. */
async function failureOf(t, network, meddle = () => true) {
  const world = new TestAir();
  const ap = await world.accessPoint(NETWORK);
  const sta = await world.idleStation([network]);
  const say = (kind, body) =>
    world.clock.after(2, () => world.air.inject(management(ap, sta, kind, body), CHANNEL));
  world.air.filter = (frame) => meddle({ frame, fromUs: transmitter(frame) === sta.address }, say);
  return t.throwsAsync(world.clock.run(sta.connect()));
}

test('the passphrase is blamed when answers that arrived are ignored', async (t) => {
  t.is((await failureOf(t, WRONG)).code, 'wrong-passphrase');
});

test('it is not blamed when message 2 or message 3 never arrives', async (t) => {
  for (const isLost of [({ fromUs }) => fromUs, ({ frame }) => frame.length > 180]) {
    const { message } = await failureOf(
      t,
      NETWORK,
      (seen) => !(isData(seen.frame) && isLost(seen)),
    );
    t.regex(message, /reason 15/);
    t.notRegex(message, /passphrase/);
  }
});

test('it is not blamed when the access point gives another reason, early or late', async (t) => {
  for (const [network, nth, reason] of [
    [NETWORK, 1, Reason.busy],
    [WRONG, 1, Reason.handshakeTimeout],
    [WRONG, 4, Reason.missingAcks],
  ]) {
    let answers = 0;
    const { message } = await failureOf(t, network, ({ frame, fromUs }, say) => {
      if (!fromUs || !isData(frame) || ++answers < nth) return true;
      say(Subtype.deauthentication, buildReason(reason));
      return false;
    });
    t.regex(message, new RegExp(`reason ${reason}\\b`));
    t.notRegex(message, /passphrase/);
  }
});

test('a refused association says what to change', async (t) => {
  for (const [status, elements, advice] of [
    [Status.poorChannel, [], /status 34.*move closer/],
    [Status.tryLater, [buildComebackTime(60_000)], /come back in 62 s.*wait/],
    [Status.tryLater, [buildComebackTime(100)], /come back in 1 s.*wait/],
  ]) {
    const { code, message } = await failureOf(t, NETWORK, ({ frame }, say) => {
      if (frame[0] !== 0) return true;
      say(
        Subtype.associationResponse,
        buildAssociationResponse({ capabilities: 1, status, aid: 0 }, elements),
      );
      return false;
    });
    t.is(code, 'refused');
    t.regex(message, advice);
  }
});
