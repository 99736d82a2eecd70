/**
 * An FT-PSK access point on simulated air. Ours has no fast transition, so this is an open one with
 * keys set by hand, behind a radio that adds FT to its management frames and runs the first handshake.
 */
import { encryptKeyData, micOf, signEapolKey, verifyMic } from '../../crypto/kdf/eapol-key.ts';
import { deriveFtPtk, derivePmkR0, derivePmkR1 } from '../../crypto/kdf/ft.ts';
import { derivePsk } from '../../crypto/kdf/psk.ts';
import { keySuite } from '../../crypto/kdf/suites.ts';
import { seededRandom } from '../../hal/mock/seeded-random.ts';
import { buildEapolKey, keyMessage, parseEapolKey } from '../../wire/eapol.ts';
import { buildElement, parseElements } from '../../wire/elements.ts';
import { buildFte, findFte, FTE_MIC_OFFSET } from '../../wire/ft.ts';
import {
  buildFrame,
  Flag,
  FrameType,
  headerLength,
  isData,
  isProtected,
  receiver,
  Subtype,
  subtype,
  transmitter,
} from '../../wire/header.ts';
import { buildGtkKde } from '../../wire/key-data.ts';
import { macBytes } from '../../wire/mac.ts';
import { Algorithm, Capability } from '../../wire/management.ts';
import { buildRsn } from '../../wire/rsn.ts';
import { CHANNEL, HOME } from './network.ts';

const SUITE = keySuite('ft-psk', 3);
const MDE = Buffer.of(54, 3, 0xa1, 0xb2, 0);
const SNAP_EAPOL = Buffer.from('aaaa03000000888e', 'hex');
const BODY = 24;
const NO_NONCE = Buffer.alloc(32);

const rsnWith = (...pmkids) =>
  buildRsn({
    protocol: 'rsn',
    groupCipher: 'ccmp',
    pairwiseCiphers: ['ccmp'],
    akms: ['ft-psk'],
    capabilities: 0,
    pmkids,
  });

/**
 * As `world.accessPoint`. `.handshakes` and `.transitions` count the two ways in. With `.ftStatus`
 * it refuses transitions, and `.alterResponse([rsn, mde, fte])` acts before a response is signed.
 */
export async function ftAccessPoint(world, { ssid, passphrase, psk } = HOME, options = {}) {
  const ap = await world.accessPoint({ ssid, security: 'open' }, options);
  const { radio, address, vap } = Object.assign(ap, { handshakes: 0, transitions: 0, ftStatus: 0 });
  const random = seededRandom(`ft ${address}`);
  const xxKey = psk ?? derivePsk(passphrase, Buffer.from(ssid));
  const gtk = random(16);
  const groupKey = await world.clock.run(vap.installKey({ cipher: 'ccmp', index: 1 }, gtk));
  const sessions = new Map();

  function newSession(peer, r0Holder = Buffer.from(address)) {
    const holders = { r0Holder, r1Holder: macBytes(address) };
    const domain = { ssid: Buffer.from(ssid), mobilityDomain: MDE.subarray(2, 4), r0Holder };
    const r0 = derivePmkR0(SUITE, xxKey, { ...domain, supplicant: peer });
    const r1 = derivePmkR1(SUITE, r0, holders.r1Holder, peer);
    const session = { peer, r0, r1, anonce: random(32) };
    session.fte = (more) =>
      buildFte({ ...holders, elementCount: 0, anonce: NO_NONCE, snonce: NO_NONCE, ...more });
    session.derive = (snonce) => {
      const inputs = { authenticator: address, supplicant: peer, anonce: session.anonce, snonce };
      session.ptk = deriveFtPtk(SUITE, r1.key, inputs, 16);
    };
    session.install = () => vap.installKey({ cipher: 'ccmp', peer }, session.ptk.tk);
    sessions.set(peer, session);
    return session;
  }

  function sendKey({ peer, anonce, ptk }, info, replayCounter, data) {
    const fields = { version: 2, protocol: 'rsn', info, replayCounter, keyLength: 16, data };
    const key = buildEapolKey({ ...fields, nonce: anonce, rsc: groupKey.txPn }, 16);
    const header = { type: FrameType.data, subtype: 0, flags: Flag.fromDs, address1: peer };
    const body = data ? signEapolKey(SUITE, ptk.kck, key) : key;
    const frame = buildFrame({ ...header, address2: address, address3: address }, SNAP_EAPOL, body);
    world.air.inject(frame, options.channel ?? CHANNEL);
  }

  function onKey(session, key) {
    if (keyMessage(key) === 'message-2') session.derive(key.nonce);
    if (!session.ptk || !verifyMic(SUITE, session.ptk.kck, key)) return;
    if (keyMessage(key) === 'message-4') return void (ap.handshakes++, session.install());
    const kdes = [
      rsnWith(session.r1.name),
      MDE,
      buildGtkKde({ index: 1, key: gtk }),
      session.fte(),
    ];
    sendKey(session, 0x13cb, 2n, encryptKeyData(SUITE, session.ptk.kek, Buffer.concat(kdes)));
  }

  function hear(bytes) {
    const peer = transmitter(bytes);
    if (isData(bytes)) {
      const key = !isProtected(bytes) && parseEapolKey(bytes.subarray(headerLength(bytes) + 8));
      if (key && sessions.has(peer)) onKey(sessions.get(peer), key);
    } else if (subtype(bytes) === Subtype.authentication) {
      const fte = findFte(parseElements(bytes.subarray(BODY + 6)));
      const session = newSession(peer, fte && Buffer.from(fte.r0Holder));
      if (!fte) return;
      session.nonces = { anonce: session.anonce, snonce: Buffer.from(fte.snonce) };
      session.derive(fte.snonce);
      if (ap.ftStatus === 0) session.install();
      bytes.writeUInt16LE(Algorithm.open, BODY);
    }
  }

  function reassociationElements({ peer, r1, ptk, nonces, fte }) {
    const fixed = Buffer.of(1, 0, 16, 0, 0, 0, 0, 0, 0, 0, 0);
    fixed.writeUIntLE(groupKey.txPn, 3, 6);
    const subelement = buildElement(2, fixed, encryptKeyData(SUITE, ptk.kek, gtk));
    const whole = buildElement(55, fte({ ...nonces, elementCount: 3 }).subarray(2), subelement);
    const elements = [rsnWith(r1.name), Buffer.from(MDE), whole];
    ap.alterResponse?.(elements);
    const signed = Buffer.concat([macBytes(peer), macBytes(address), Buffer.of(6), ...elements]);
    micOf(SUITE, ptk.kck, signed).copy(whole, FTE_MIC_OFFSET);
    return elements;
  }

  /** The elements to append to a management frame. It changes the fixed fields in place. */
  function amend(bytes) {
    const kind = subtype(bytes);
    if (kind === Subtype.beacon || kind === Subtype.probeResponse) {
      bytes[BODY + 10] |= Capability.privacy;
      return [rsnWith(), MDE];
    }
    const session = sessions.get(receiver(bytes));
    if (kind === Subtype.authentication && session?.nonces) {
      bytes.writeUInt16LE(Algorithm.fastTransition, BODY);
      bytes.writeUInt16LE(ap.ftStatus, BODY + 4);
      return [rsnWith(session.r0.name), MDE, session.fte(session.nonces)];
    }
    if (kind !== Subtype.associationResponse && kind !== Subtype.reassociationResponse) return [];
    if (session.nonces) return (ap.transitions++, reassociationElements(session));
    world.clock.after(20, () => sendKey(session, 0x8b, 1n));
    return [MDE, session.fte()];
  }

  const [emit, transmit] = [radio.emit.bind(radio), radio.transmit.bind(radio)];
  radio.emit = (event, ...args) => {
    if (event === 'frame' && receiver(args[0].bytes) === address) hear(args[0].bytes);
    return emit(event, ...args);
  };
  radio.transmit = (frame, done) => {
    if (isData(frame.bytes)) return transmit(frame, done);
    const bytes = Buffer.from(frame.bytes);
    const added = amend(bytes);
    return transmit({ ...frame, bytes: Buffer.concat([bytes, ...added]) }, done);
  };
  return ap;
}
