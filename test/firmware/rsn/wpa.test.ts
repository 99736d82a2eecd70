/** We never serve WPA, so a script plays its access point. */
import test from 'ava';
import { encryptKeyData, signEapolKey, verifyMic } from '../../../crypto/kdf/eapol-key.ts';
import { derivePtk } from '../../../crypto/kdf/ptk.ts';
import { keySuite, temporalKeyLength } from '../../../crypto/kdf/suites.ts';
import { chooseSecurity } from '../../../firmware/rsn/choice.ts';
import { readOffer } from '../../../firmware/rsn/offer.ts';
import { resolveNetwork } from '../../../firmware/rsn/profile.ts';
import { Supplicant } from '../../../firmware/rsn/supplicant.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { seededRandom } from '../../../hal/mock/seeded-random.ts';
import { buildEapolKey, parseEapolKey } from '../../../wire/eapol.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { AP, dataFrame, newVap, protect, STA, unprotect } from '../../crypto/support.ts';
import { elementsOf, NETWORK } from './support.ts';

for (const [cipher, version, selector] of [
  ['tkip', 1, '02'],
  ['ccmp', 2, '04'],
]) {
  test(`WPA with ${cipher} opens the port only after the group handshake`, async (t) => {
    const element = Buffer.from(`dd160050f20101000050f20201000050f2${selector}01000050f202`, 'hex');
    const profile = resolveNetwork({ ...NETWORK, security: 'wpa' }, 'station');
    const { agreement } = chooseSecurity(profile, readOffer(0x11, elementsOf(element)));
    const [clock, random, vap] = [new FakeClock(), seededRandom(1), newVap(STA)];
    const replies = [];
    let authorized = false;
    const supplicant = new Supplicant({
      ...{ vap, clock, random, local: STA, peer: AP, agreement, pmk: profile.psk },
      sendEapol: async (body) => replies.push(parseEapolKey(body)),
      onAuthorized: () => (authorized = true),
      onFailed: ({ message }) => t.fail(message),
    });
    const suite = keySuite('psk', version);
    const keyLength = temporalKeyLength(cipher);
    const say = async (info, fields, ptk) => {
      const replayCounter = BigInt(replies.length);
      const common = { version: 1, protocol: 'wpa', info: info | version, replayCounter };
      const frame = buildEapolKey({ ...common, keyLength, ...fields }, 16);
      supplicant.receive(ptk ? signEapolKey(suite, ptk.kck, frame) : frame, false);
      await clock.advance(1);
    };

    const anonce = random(32);
    await say(0x0088, { nonce: anonce });
    const inputs = { authenticator: AP, supplicant: STA, anonce, snonce: replies[0].nonce };
    const ptk = derivePtk(suite, profile.psk, inputs, keyLength);
    await say(0x01c8, { nonce: anonce, data: element }, ptk);
    t.false(authorized);
    const [gtk, iv] = [random(32), random(16)];
    await say(0x03a0, { keyLength: 32, iv, data: encryptKeyData(suite, ptk.kek, gtk, iv) }, ptk);
    t.true(authorized);

    t.deepEqual(
      replies.map(({ info }) => info),
      [0x0108, 0x0108, 0x0320].map((info) => info | version),
    );
    t.deepEqual(replies[0].data, element);
    t.true(replies.every((reply) => verifyMic(suite, ptk.kck, reply)));
    const ap = newVap(AP);
    await ap.installKey({ cipher, peer: STA }, ptk.tk);
    await ap.installKey({ cipher: 'tkip', index: 2 }, gtk);
    for (const to of [STA, BROADCAST]) t.true(unprotect(vap, protect(ap, dataFrame({ to }))).ok);
  });
}
