/** Where EAP meets the handshakes, on a link that starts from a cached PMK. */
import test from 'ava';
import { Authenticator } from '../../../firmware/rsn/authenticator.ts';
import { chooseSecurity } from '../../../firmware/rsn/choice.ts';
import { SecurityMemory } from '../../../firmware/rsn/memory.ts';
import { readOffer } from '../../../firmware/rsn/offer.ts';
import { resolveNetwork } from '../../../firmware/rsn/profile.ts';
import { LinkSecurity } from '../../../firmware/wifi/station/link-security.ts';
import { isEapPacket } from '../../../wire/eapol.ts';
import { AP, newVap, STA } from '../../crypto/support.ts';
import { hex } from '../../support/hex.ts';
import { optionsFor } from './eap/server.ts';
import { elementsOf, newBss } from './support.ts';

const RSN_802_1X = hex('30140100000fac040100000fac040100000fac010000');
const IDENTITY_REQUEST = hex('020000050107000501');

test('rule 27: plaintext EAP, before the keys or after, does not end a keyed link', async (t) => {
  const { clock, random, groupKeys, vap } = await newBss();
  const options = { ssid: 'campus', security: 'enterprise', ...optionsFor('peap') };
  const profile = resolveNetwork(options, 'station');
  const { agreement } = chooseSecurity(profile, readOffer(0x11, elementsOf(RSN_802_1X)));
  const pmk = random(32);
  const events = [];
  const carry = (to, body, protect) =>
    new Promise((resolve) => clock.after(1, () => resolve((to.receive(body, protect), 'sent'))));
  const sendEapol = (_, body, protect) => {
    if (isEapPacket(body)) events.push('answered');
    return carry(authenticator, body, protect);
  };
  const station = new LinkSecurity(
    { vap: newVap(STA, { clock }), clock, random, address: STA, transmitter: { sendEapol } },
    { profile, agreement },
    { address: AP },
    {
      onAuthorized: () => events.push('authorized'),
      onFailed: ({ message }) => events.push(message),
    },
    { memory: new SecurityMemory(clock) },
  );
  const authenticator = new Authenticator({
    ...{ vap, clock, random, groupKeys, agreement, pmk, local: AP, peer: STA },
    sendEapol: (body, protect) => carry(station, body, protect),
    onAuthorized() {},
  });

  station.start({ aid: 1, elements: [], keying: { agreement, pmk, pmkid: random(16) } });
  station.receive(IDENTITY_REQUEST, false);
  authenticator.start();
  await clock.advance(100);
  station.receive(IDENTITY_REQUEST, false);
  await clock.advance(200_000);
  t.deepEqual(events, ['answered', 'authorized']);

  station.receive(IDENTITY_REQUEST, true);
  await clock.advance(100);
  t.deepEqual(events.slice(2), ['answered'], 'a reauthentication must still start');
});
