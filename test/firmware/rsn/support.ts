/** An access point and its stations, reduced to their handshakes, real keys and an ordered link. */
import { signEapolKey } from '../../../crypto/kdf/eapol-key.ts';
import { derivePtk } from '../../../crypto/kdf/ptk.ts';
import { keySuite } from '../../../crypto/kdf/suites.ts';
import { advertise, checkAssociation } from '../../../firmware/rsn/advertisement.ts';
import { requestElementsOf } from '../../../firmware/rsn/agreement.ts';
import { Authenticator } from '../../../firmware/rsn/authenticator.ts';
import { chooseSecurity } from '../../../firmware/rsn/choice.ts';
import { GroupKeys } from '../../../firmware/rsn/group-keys.ts';
import { readOffer } from '../../../firmware/rsn/offer.ts';
import { resolveNetwork } from '../../../firmware/rsn/profile.ts';
import { Supplicant } from '../../../firmware/rsn/supplicant.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { seededRandom } from '../../../hal/mock/seeded-random.ts';
import { buildRates } from '../../../wire/bss-elements.ts';
import { buildEapolKey, keyMessage, parseEapolKey } from '../../../wire/eapol.ts';
import { parseElements } from '../../../wire/elements.ts';
import { buildFrame, Flag, FrameType, isProtected } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { Capability } from '../../../wire/management.ts';
import { AP, newVap, protect, recordingDriver, unprotect } from '../../crypto/support.ts';

export const NETWORK = { ssid: 'workshop', passphrase: 'correct horse' };
const stationAddress = (n) => `02:00:00:00:01:${n.toString(16).padStart(2, '0')}`;
export const elementsOf = (...parts) => parseElements(Buffer.concat(parts));

const EAPOL_SNAP = Buffer.from('aaaa03000000888e', 'hex');
/** The EtherType for local experiments. */
const DATA_SNAP = Buffer.from('aaaa0300000088b5', 'hex');
const LATENCY_MS = 1;

export function offerOf(advertisement) {
  const { rates, extendedRates } = buildRates(6, advertisement.rateSelectors);
  const capabilities = Capability.ess | (advertisement.privacy ? Capability.privacy : 0);
  return readOffer(capabilities, elementsOf(rates, extendedRates, ...advertisement.elements));
}

/** A vap whose slots take a while to write, and which records every install. */
function newEnd(address, clock) {
  const driver = recordingDriver({ slots: 64, capabilities: { ccmp: { decrypt: true } } });
  driver.gate = () => new Promise((resolve) => clock.after(3, resolve));
  const vap = newVap(address, { clock, driver });
  const installs = [];
  const installKey = vap.installKey.bind(vap);
  vap.installKey = (spec, material, update) => {
    installs.push({ ...spec, material: Buffer.from(material) });
    return installKey(spec, material, update);
  };
  return { address, vap, installs };
}

/** One end of one association. */
function newPort(end) {
  const port = { ...end, events: [], received: [], lost: 0, backlog: [], held: false };
  port.hooks = {
    onAuthorized() {
      port.authorized = true;
      port.events.push('authorized');
    },
    onRekeyed: (kind) => port.events.push(`${kind} rekey`),
    onFailed: (failure) => (port.failure = failure),
  };
  return port;
}

function dataFrame(from, to, snap, body) {
  const flags = from === AP ? Flag.fromDs : Flag.toDs;
  const header = { type: FrameType.data, subtype: 0, flags, address1: to, address2: from };
  return buildFrame({ ...header, address3: AP }, snap, body);
}

function hear(port, bytes) {
  port.vap.device.receive(bytes, () => {
    const frame = isProtected(bytes) ? unprotect(port.vap, { bytes }) : { ok: true, bytes };
    const body = frame.bytes?.subarray(32);
    if (frame.bytes?.subarray(24, 32).equals(EAPOL_SNAP)) {
      port.handshake.receive(body, isProtected(bytes));
    } else if (frame.ok && port.authorized) port.received.push(body.toString());
    else port.lost++;
  });
}

export async function newBss(options = {}, managementCipher = undefined) {
  const clock = new FakeClock();
  const random = seededRandom('bss');
  const profile = resolveNetwork({ ...NETWORK, ...options }, 'access-point');
  const advertisement = advertise(profile, managementCipher);
  const end = newEnd(AP, clock);
  const groupKeys = new GroupKeys({ vap: end.vap, clock, random, ...advertisement });
  await clock.run(groupKeys.start());
  const bss = { ...end, clock, random, profile, advertisement, groupKeys, links: [], air: [] };

  bss.broadcast = (text) => {
    if (end.vap.device.updating) return false;
    const { bytes } = protect(end.vap, dataFrame(AP, BROADCAST, DATA_SNAP, Buffer.from(text)));
    bss.air.push(bytes);
    const listeners = bss.links.filter(({ ap }) => ap.authorized && !ap.failure);
    clock.after(LATENCY_MS, () => listeners.forEach(({ sta }) => hear(sta, bytes)));
    return true;
  };
  return bss;
}

/** `link.lose(message)` may drop an EAPOL frame. `alter(agreement)` changes one side's view. */
export function associate(bss, options = {}, { alterStation, alterAp } = {}) {
  const { clock, random, advertisement, groupKeys } = bss;
  const profile = resolveNetwork({ ...NETWORK, ...options }, 'station');
  const choice = chooseSecurity(profile, offerOf(advertisement));
  const sae = choice.agreement.akm === 'sae' ? { ...choice.agreement, pmk: random(32) } : undefined;
  const admission = checkAssociation(
    advertisement,
    elementsOf(...requestElementsOf(choice.agreement)),
    sae,
  );
  const sta = newPort(newEnd(stationAddress(bss.links.length + 1), clock));
  const ap = newPort(bss);
  const pmk = sae?.pmk ?? profile.psk;
  const link = { sta, ap, pmk, agreement: choice.agreement, transcript: [], lose: () => false };

  const transmit = (from, to, frame, { secure, lost = false }) => {
    const bytes = secure ? protect(from.vap, frame).bytes : frame;
    bss.air.push(bytes);
    return new Promise((resolve) =>
      clock.after(LATENCY_MS, () => {
        if (!lost) hear(to, bytes);
        resolve('sent');
      }),
    );
  };
  const wire = (from, to) => {
    const flush = () => {
      while (from.backlog.length > 0 && !from.held && !from.vap.device.updating) {
        const frame = dataFrame(from.address, to.address, DATA_SNAP, from.backlog.shift());
        transmit(from, to, frame, { secure: true });
      }
    };
    from.vap.device.on('idle', flush);
    from.send = (text) => {
      from.backlog.push(Buffer.from(text));
      flush();
    };
    from.sendEapol = (body, secure) => {
      const key = parseEapolKey(body);
      const entry = { name: keyMessage(key), key, secure };
      link.transcript.push(entry);
      const frame = dataFrame(from.address, to.address, EAPOL_SNAP, body);
      return transmit(from, to, frame, { secure, lost: link.lose(entry) });
    };
    const { vap, hooks, sendEapol } = from;
    return { vap, clock, random, local: from.address, peer: to.address, sendEapol, ...hooks };
  };

  sta.handshake = new Supplicant({
    ...wire(sta, ap),
    agreement: { ...choice.agreement, ...alterStation?.(choice.agreement) },
    pmk,
  });
  ap.handshake = new Authenticator({
    ...wire(ap, sta),
    agreement: { ...admission.agreement, ...alterAp?.(admission.agreement) },
    pmk: sae?.pmk ?? bss.profile.psk,
    groupKeys,
    holdData: (on) => (ap.held = on),
    onMichaelReport: (pairwise) => ap.events.push(`michael ${pairwise ? 'pairwise' : 'group'}`),
    onGroupRekeyRequest: () => ap.events.push('group request'),
  });

  link.names = () => link.transcript.map(({ name }) => name);
  link.last = (name) => link.transcript.findLast((entry) => entry.name === name).key;
  /** The PTK of the latest handshake, as an observer with the PMK derives it. */
  link.ptk = () =>
    derivePtk(
      suiteOf(link),
      pmk,
      {
        authenticator: AP,
        supplicant: sta.address,
        anonce: link.last('message-1').nonce,
        snonce: link.last('message-2').nonce,
      },
      16,
    );
  link.sign = (fields, ptk = link.ptk()) =>
    signEapolKey(suiteOf(link), ptk.kck, buildEapolKey(fields, 16));
  bss.links.push(link);
  return link;
}

export const suiteOf = (link) =>
  keySuite(link.agreement.akm, link.last('message-1').descriptorVersion);

/** A network with one station that has finished its first handshake. */
export async function connect(apOptions = {}, stationOptions = {}, managementCipher = undefined) {
  const bss = await newBss(apOptions, managementCipher);
  const link = associate(bss, stationOptions);
  link.ap.handshake.start();
  await bss.clock.advance(100);
  return { bss, link, clock: bss.clock, sta: link.sta, ap: link.ap };
}

/** Loses the first `count` frames of that name. */
export const loseFirst =
  (name, count = 1) =>
  (entry) =>
    entry.name === name && count-- > 0;
