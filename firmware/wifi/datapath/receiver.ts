/** The receive path. It runs without a pause from the radio's frame to delivery, under the lock. */
import type { Clock } from '../../../base/clock.ts';
import type { Decapped } from '../../../crypto/frames/results.ts';
import type { Vap } from '../../../crypto/vap.ts';
import type { ReceivedFrame } from '../../../hal/radio.ts';
import {
  carriesEapol,
  ETHERTYPE_EAPOL,
  ETHERNET_HEADER_LENGTH,
  etherType,
  toEthernet,
} from '../../../wire/ethernet.ts';
import {
  DataSubtype,
  destinationOffset,
  Flag,
  hasFlag,
  headerLength,
  isAmsdu,
  isData,
  isFragment,
  isGroupAddressed,
  isProtected,
  isPsPoll,
  receiver,
  sourceOffset,
  Subtype,
  subtype,
  transmitter,
} from '../../../wire/header.ts';
import { type MacAddress, readMac } from '../../../wire/mac.ts';
import { checkedSubframes } from './amsdu.ts';
import type { RxDrop } from './drops.ts';
import type { Peer } from './peer.ts';
import { isFarewell, mustVerify, refusePlaintext } from './protection.ts';
import { Reassembly } from './reassembly.ts';

const PAE_GROUP: MacAddress = '01:80:c2:00:00:03';

/** A whole management frame that has passed the checks that apply to it. */
export interface ManagementFrame {
  readonly bytes: Buffer;
  readonly subtype: number;
  readonly from: MacAddress;
  readonly body: Buffer;
  /** Whether a key of the association vouches for it: CCMP or the like, or BIP. */
  readonly verified: boolean;
  readonly channel: number;
  readonly signalDbm: number | undefined;
}

/** The station's or the access point's side of the receive path. */
export interface ReceiverRole {
  /** The To DS and From DS bits of data that is meant for us. */
  readonly direction: number;
  peer(address: MacAddress): Peer | undefined;
  onManagement(frame: ManagementFrame): void;
  onEapol(peer: Peer, eapol: Buffer, wasProtected: boolean): void;
  onEthernet(peer: Peer, ethernet: Buffer): void;
  /** A deauthentication or disassociation for us alone was dropped for want of protection. */
  onUnprotectedFarewell?(peer: Peer, body: Buffer): void;
  onDataFromStranger?(from: MacAddress): void;
  onPowerState?(peer: Peer, asleep: boolean): void;
  onPsPoll?(peer: Peer): void;
}

/** A whole frame in plaintext, and the `decap` result if it came protected. */
interface Opened {
  readonly bytes: Buffer;
  readonly header: number;
  readonly protection: Decapped | undefined;
}

export class Receiver {
  readonly #vap: Vap;
  readonly #clock: Clock;
  readonly #role: ReceiverRole;
  /** For management frames that no association vouches for. */
  readonly #strangers = new Reassembly();

  constructor(vap: Vap, clock: Clock, role: ReceiverRole) {
    this.#vap = vap;
    this.#clock = clock;
    this.#role = role;
  }

  /** Returns why the frame was dropped, if it was. */
  process(frame: ReceivedFrame): RxDrop | undefined {
    const { bytes } = frame;
    const header = headerLength(bytes);
    if (header === undefined && !isPsPoll(bytes)) return 'too-short';
    const unicast = !isGroupAddressed(bytes);
    if (unicast && receiver(bytes) !== this.#vap.address) return undefined;
    const peer = this.#role.peer(transmitter(bytes));
    if (peer) peer.lastHeardAt = this.#clock.now();
    if (header === undefined) {
      if (peer) this.#role.onPsPoll?.(peer);
      return undefined;
    }
    if (unicast && peer?.duplicates.isDuplicate(bytes)) return 'duplicate';
    if (!isData(bytes)) return this.#management(frame, header, peer);
    if (peer) return this.#data(frame, header, peer);
    // Group data from strangers is other networks' traffic, which we never wanted.
    if (!unicast) return undefined;
    this.#role.onDataFromStranger?.(transmitter(bytes));
    return 'unknown-peer';
  }

  #data(frame: ReceivedFrame, header: number, peer: Peer): RxDrop | undefined {
    const { bytes } = frame;
    if ((bytes[1]! & (Flag.toDs | Flag.fromDs)) !== this.#role.direction) return 'wrong-direction';
    if (this.#role.direction === Flag.toDs && isGroupAddressed(bytes)) return 'wrong-direction';
    this.#role.onPowerState?.(peer, hasFlag(bytes, Flag.powerSave));
    if (subtype(bytes) & DataSubtype.noData) return undefined;
    const opened = this.#open(frame, header, peer);
    if (typeof opened !== 'object') return opened;
    const { bytes: whole, protection } = opened;
    const msdu = whole.subarray(opened.header);
    if (!isAmsdu(whole)) {
      const ethernet = toEthernet(whole, destinationOffset(whole), sourceOffset(whole), msdu);
      return this.#deliver(peer, ethernet, opened);
    }
    const subframes = checkedSubframes(whole, msdu, protection?.key.cipher);
    if (!subframes) return 'bad-amsdu';
    return subframes.map((ethernet) => this.#deliver(peer, ethernet, opened)).find(Boolean);
  }

  #deliver(peer: Peer, ethernet: Buffer, { bytes, protection }: Opened): RxDrop | undefined {
    if (etherType(ethernet) === ETHERTYPE_EAPOL) {
      const destination = readMac(ethernet, 0);
      const forUs = destination === this.#vap.address || destination === PAE_GROUP;
      // Every station holds the group key, so it proves nothing about a handshake message.
      if (!forUs || (isGroupAddressed(bytes) && protection)) return 'foreign-eapol';
      this.#role.onEapol(peer, ethernet.subarray(ETHERNET_HEADER_LENGTH), protection !== undefined);
      return undefined;
    }
    if (carriesEapol(ethernet)) return 'foreign-eapol';
    if (!peer.authorized) return 'unauthorized';
    this.#role.onEthernet(peer, ethernet);
    return undefined;
  }

  #management(frame: ReceivedFrame, header: number, peer: Peer | undefined): RxDrop | undefined {
    const { bytes, channel, signalDbm } = frame;
    if (isProtected(bytes) && !peer?.pmf) return peer ? 'bad-format' : 'no-key';
    const opened = this.#open(frame, header, peer);
    if (typeof opened !== 'object') {
      const dropped = opened === 'unprotected-management' && !isGroupAddressed(bytes);
      if (dropped && isFarewell(bytes))
        this.#role.onUnprotectedFarewell?.(peer!, bytes.subarray(header));
      return opened === 'not-protected' ? 'unprotected-management' : opened;
    }
    if (peer && subtype(bytes) === Subtype.action) {
      this.#role.onPowerState?.(peer, hasFlag(bytes, Flag.powerSave));
    }
    const body = opened.bytes.subarray(opened.header);
    const from = transmitter(bytes);
    this.#role.onManagement({
      bytes: opened.bytes,
      subtype: subtype(bytes),
      from,
      body,
      verified: opened.protection !== undefined,
      channel,
      signalDbm,
    });
    return undefined;
  }

  /** Decap, reassemble, and then judge the whole frame. Undefined while more fragments are due. */
  #open(frame: ReceivedFrame, header: number, peer: Peer | undefined): Opened | RxDrop | undefined {
    const decap = isProtected(frame.bytes) || (peer && mustVerify(this.#vap, frame.bytes, peer));
    let protection = decap ? this.#vap.decap(frame) : undefined;
    if (protection?.ok === false) return protection.reason;
    let { bytes } = protection ?? frame;
    // Once a link has keys, what anyone could forge gets no share in its state.
    const owner = protection || !peer?.authorized || !peer.keyed ? peer : undefined;
    if (isFragment(bytes)) {
      if (!owner && isData(bytes)) return 'unencrypted';
      if (!isGroupAddressed(bytes)) owner?.duplicates.remember(bytes);
      const reassembly = owner?.reassembly ?? this.#strangers;
      const whole = reassembly.add(
        protection ?? { bytes, headerLength: header },
        this.#clock.now(),
      );
      if (typeof whole !== 'object') return whole;
      bytes = whole;
      header = headerLength(whole)!;
      protection &&= { ...protection, bytes, headerLength: header, michael: undefined };
    }
    if (protection) {
      const verified = this.#vap.demic(protection);
      if (!verified.ok) return verified.reason;
      bytes = verified.bytes;
    } else {
      const refusal = peer && refusePlaintext(this.#vap, bytes, peer);
      if (refusal) return refusal;
    }
    if (peer) peer.signalDbm = frame.signalDbm;
    if (!isGroupAddressed(bytes)) owner?.duplicates.remember(frame.bytes);
    return { bytes, header, protection };
  }
}
