/** Makes up captures: networks, handshakes and protected traffic, as a list of frames. */
import { createHash } from 'node:crypto';
import { CryptoDevice } from '../../../crypto/device.ts';
import { encryptKeyData, signEapolKey } from '../../../crypto/kdf/eapol-key.ts';
import { derivePsk } from '../../../crypto/kdf/psk.ts';
import { derivePtk, swapMichaelKeys } from '../../../crypto/kdf/ptk.ts';
import { keySuite, temporalKeyLength } from '../../../crypto/kdf/suites.ts';
import { pcapHeader, pcapPacket } from '../../../wire/capture/pcap.ts';
import { LinkType } from '../../../wire/capture/record.ts';
import { buildEapolKey, KeyInfo } from '../../../wire/eapol.ts';
import { buildElement, ElementId } from '../../../wire/elements.ts';
import { RFC1042_PREFIX } from '../../../wire/ethernet.ts';
import {
  buildFrame,
  Flag,
  FrameType,
  headerLength,
  setFlag,
  setSequence,
  Subtype,
} from '../../../wire/header.ts';
import { buildGtkKde } from '../../../wire/key-data.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { buildAssociationRequest, buildBeacon } from '../../../wire/management.ts';
import { buildRsn } from '../../../wire/rsn.ts';

export const PASSPHRASE = 'correct horse';

/** Bytes that depend on nothing but the label. */
export const bytesFor = (label, length) =>
  createHash('shake256', { outputLength: length }).update(String(label)).digest();

/** An MSDU of `length` bytes, with the EtherType for local experiments. */
export const msdu = (label, length = 60) =>
  Buffer.concat([RFC1042_PREFIX, Buffer.of(0x88, 0xb5), bytesFor(label, length - 8)]);

export const toPcap = (packets, linkType = LinkType.ieee80211) =>
  Buffer.concat([
    pcapHeader(linkType),
    ...packets.map((bytes, i) => pcapPacket(1.7e12 + i, bytes)),
  ]);

const device = new CryptoDevice();

/** One direction of a link. Its methods give frames, which the caller puts in a capture. */
class Sender {
  #vap;
  #sequence = 0;

  constructor(from, to, direction) {
    Object.assign(this, { from, to, direction });
  }

  async useKey(cipher, material, index = 0) {
    this.#vap = device.createVap(this.from);
    await this.#vap.installKey({ cipher, index, group: false }, material);
    return this;
  }

  dropKey() {
    this.#vap = undefined;
  }

  plain(body, { tid, type = FrameType.data, subtype = tid === undefined ? 0 : 8 } = {}) {
    const flags = type === FrameType.data ? this.direction : 0;
    const address3 = this.direction === Flag.toDs ? this.to : this.from;
    const fields = { type, subtype, flags, tid, sequence: this.#sequence++ };
    return buildFrame({ ...fields, address1: this.to, address2: this.from, address3 }, body);
  }

  /** Without a key, the frame as it is. */
  protect(frame) {
    return this.#vap ? this.#vap.encap(this.#vap.enmic({ bytes: frame })).bytes : frame;
  }

  data(body, options) {
    return this.protect(this.plain(body, options));
  }

  /** `spoil` may change the frame once Michael is on it. */
  fragments(body, size, spoil = () => {}) {
    const plain = this.plain(body, { tid: 0 });
    const whole = this.#vap?.enmic({ bytes: plain }, true).bytes ?? plain;
    spoil(whole);
    const header = headerLength(whole);
    return Array.from({ length: Math.ceil((whole.length - header) / size) }, (_, i) => {
      const at = header + i * size;
      const bytes = Buffer.concat([whole.subarray(0, header), whole.subarray(at, at + size)]);
      setSequence(bytes, this.#sequence, i);
      setFlag(bytes, Flag.moreFragments, at + size < whole.length);
      return this.#vap?.encap({ bytes }).bytes ?? bytes;
    });
  }
}

const addressFor = (label) => `02:${bytesFor(label, 5).toString('hex').match(/../g).join(':')}`;

function descriptorVersion(akm, cipher) {
  if (akm === 'psk' || akm === '802.1x') return cipher === 'tkip' ? 1 : 2;
  return akm === 'psk-sha256' || akm === '802.1x-sha256' ? 3 : 0;
}

export class Network {
  #epoch = 0;

  constructor({ ssid = 'lab', cipher = 'ccmp', akm = 'psk', passphrase = PASSPHRASE, pmk } = {}) {
    Object.assign(this, { ssid, cipher, akm, bssid: addressFor(ssid) });
    this.pmk = pmk ?? derivePsk(passphrase, Buffer.from(ssid));
    this.suite = keySuite(akm, descriptorVersion(akm, cipher), this.pmk.length);
    const ciphers = { groupCipher: cipher, pairwiseCiphers: [cipher] };
    this.rsn = buildRsn({ protocol: 'rsn', ...ciphers, akms: [akm], capabilities: 0, pmkids: [] });
    this.group = new Sender(this.bssid, BROADCAST, Flag.fromDs);
  }

  async newGroupKey() {
    const key = bytesFor(`${this.ssid} gtk ${++this.#epoch}`, temporalKeyLength(this.cipher));
    this.gtk = { index: 2 - (this.#epoch % 2), key };
    await this.group.useKey(this.cipher, key, this.gtk.index);
    return this;
  }

  elements(ssid = this.ssid) {
    return [buildElement(ElementId.ssid, Buffer.from(ssid)), this.rsn];
  }

  beacon(ssid) {
    const body = buildBeacon(
      { timestampUs: 0, intervalTu: 100, capabilities: 0x11 },
      this.elements(ssid),
    );
    return this.group.plain(body, { type: FrameType.management, subtype: Subtype.beacon });
  }
}

export class Station {
  #counter = 0n;

  constructor(network, name = 'station') {
    this.network = network;
    this.address = addressFor(name);
    this.up = new Sender(this.address, network.bssid, Flag.toDs);
    this.down = new Sender(network.bssid, this.address, Flag.fromDs);
  }

  associationRequest() {
    const body = buildAssociationRequest(
      { capabilities: 0x11, listenInterval: 1 },
      this.network.elements(),
    );
    return this.up.plain(body, { type: FrameType.management, subtype: Subtype.associationRequest });
  }

  /** The four messages, under the old key if there is one. Later frames use the new key. */
  async handshake({ repeatNonce = false } = {}) {
    const { bssid, cipher, pmk, rsn, suite } = this.network;
    if (!this.network.gtk) await this.network.newGroupKey();
    const [anonce, snonce] = ['a', 's'].map((n) => bytesFor(n + this.address + this.#counter, 32));
    const inputs = { authenticator: bssid, supplicant: this.address, anonce, snonce };
    this.ptk = derivePtk(suite, pmk, inputs, temporalKeyLength(cipher));
    const { pairwise, ack, mic, install, secure } = KeyInfo;
    const frames = [
      this.#message(pairwise | ack, { nonce: anonce }),
      this.#message(pairwise | mic, { nonce: snonce, data: rsn }),
      this.#delivery(pairwise | install, anonce, rsn),
      this.#message(pairwise | mic | secure, repeatNonce ? { nonce: snonce } : {}),
    ];
    const { tk } = this.ptk;
    await this.down.useKey(cipher, tk);
    await this.up.useKey(cipher, cipher === 'tkip' ? swapMichaelKeys(tk) : tk);
    return frames;
  }

  /** The message that delivers the network's present group key. */
  groupMessage() {
    return this.#delivery(0, undefined);
  }

  #delivery(info, nonce, ...elements) {
    const { suite, gtk } = this.network;
    const iv = Buffer.alloc(16);
    const plain = Buffer.concat([...elements, buildGtkKde(gtk)]);
    const data = encryptKeyData(suite, this.ptk.kek, plain, iv);
    const { ack, mic, secure, encrypted } = KeyInfo;
    return this.#message(info | ack | mic | secure | encrypted, { nonce, iv, data });
  }

  #message(bits, fields) {
    const { suite, cipher } = this.network;
    const offer = (bits & KeyInfo.ack) !== 0;
    if (offer) this.#counter++;
    const eapol = buildEapolKey(
      {
        version: 2,
        protocol: 'rsn',
        info: bits | suite.descriptorVersion,
        keyLength: offer ? temporalKeyLength(cipher) : 0,
        replayCounter: this.#counter,
        ...fields,
      },
      suite.micLength,
    );
    if (bits & KeyInfo.mic) signEapolKey(suite, this.ptk.kck, eapol);
    const body = Buffer.concat([RFC1042_PREFIX, Buffer.of(0x88, 0x8e), eapol]);
    return (offer ? this.down : this.up).data(body);
  }
}
