/** Gives every frame that stayed encrypted its cause. Some causes only show at the capture's end. */
import { hasWepHeader, looksDecrypted } from '../../../wire/capture/body-start.ts';
import type { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import { announcesMeshControl } from '../../../wire/capture/mesh.ts';
import {
  address3,
  Flag,
  hasFlag,
  headerLength,
  isData,
  isGroupAddressed,
  receiver,
  transmitter,
} from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { formatSsid } from '../../../wire/ssid.ts';
import { byUrgency, type Cause, isAboutKeys } from './causes.ts';
import type { FcsRecord } from './fcs-record.ts';
import type { Handshakes } from './handshakes.ts';
import { flowOf, keyIdOf } from './keyring.ts';
import type { Result } from './outcome.ts';
import { RecentMap } from './recent-map.ts';
import { opensHandshakes, type UserKeys } from './user-keys.ts';

const MAX_OPEN_CASES = 4096;
const MAX_NAMES = 3;

/** Frames of one flow that stayed encrypted for one reason. */
interface Case {
  /** Undefined while no key is known for them, since one may yet come. */
  readonly cause: Cause | undefined;
  readonly sender: MacAddress;
  /** Undefined for a group. */
  readonly peer: MacAddress | undefined;
  readonly accessPoint: MacAddress;
  readonly keyId: number;
  readonly wep: boolean;
  readonly direct: boolean;
  readonly mesh: boolean;
  /** Their FCS is wrong, but none in the capture had been right yet. */
  readonly wrongFcs: boolean;
  frames: number;
}

export interface Finding {
  readonly cause: Cause;
  /** Zero for a handshake that failed with no protected frame after it. */
  frames: number;
  /** The first few that it concerns, printable. */
  readonly networks: Set<string>;
}

function accessPointOf(frame: Buffer): MacAddress {
  if (hasFlag(frame, Flag.fromDs)) return transmitter(frame);
  return hasFlag(frame, Flag.toDs) ? receiver(frame) : address3(frame);
}

export class Diagnosis {
  readonly #keys: UserKeys;
  readonly #handshakes: Handshakes;
  readonly #fcs: FcsRecord;
  readonly #readAhead: boolean;
  /** With temporal keys alone, no handshake was meant to verify. */
  readonly #onlyTemporalKeys: boolean;
  readonly #cases = new RecentMap<string, Case>(MAX_OPEN_CASES, (each) => this.#close(each));
  readonly #findings = new Map<Cause, Finding>();

  constructor(keys: UserKeys, handshakes: Handshakes, fcs: FcsRecord, readAhead: boolean) {
    this.#fcs = fcs;
    this.#readAhead = readAhead;
    this.#onlyTemporalKeys = keys.temporalKeys.length > 0 && !opensHandshakes(keys);
    this.#keys = keys;
    this.#handshakes = handshakes;
  }

  /** `result` is what the keys said of the frame, whatever its FCS. */
  add(captured: CapturedFrame, result: Result): void {
    const wrongFcs = captured.fcs === 'wrong';
    const damaged = captured.markedBad || (wrongFcs && this.#fcs.proven);
    if (damaged || result === 'truncated') {
      this.#count(damaged ? 'bad-fcs' : 'truncated', 1);
      return;
    }
    const frame = captured.longest;
    const header = headerLength(frame);
    if (header === undefined || result === 'too-long') {
      this.#count('malformed', 1);
      return;
    }
    const cause = this.#causeNow(frame, header, result);
    const keyId = keyIdOf(frame, header);
    const create = (): Case => ({
      cause,
      sender: transmitter(frame),
      peer: isGroupAddressed(frame) ? undefined : receiver(frame),
      accessPoint: accessPointOf(frame),
      keyId,
      wep: hasWepHeader(frame, header),
      direct: isData(frame) && !hasFlag(frame, Flag.toDs | Flag.fromDs),
      mesh: announcesMeshControl(frame) && (isGroupAddressed(frame) || hasFlag(frame, Flag.toDs)),
      wrongFcs,
      frames: 0,
    });
    this.#cases.ensure(`${flowOf(frame)} ${keyId} ${cause ?? ''} ${wrongFcs}`, create).frames++;
  }

  /** The most urgent first. Call it once, at the end. */
  conclude(): Finding[] {
    for (const each of this.#cases.values()) this.#close(each);
    if (!this.#onlyTemporalKeys) {
      for (const { problem, authenticator } of this.#handshakes.links()) {
        if (isAboutKeys(problem)) this.#count(problem, 0, this.#nameOf(authenticator));
      }
    }
    return [...this.#findings.values()].sort((a, b) => byUrgency(a.cause, b.cause));
  }

  #causeNow(frame: Buffer, header: number, result: Result): Cause | undefined {
    if (result === 'michael-failure') return result;
    if (looksDecrypted(frame, header)) return 'already-plain';
    if (result === 'too-short' || result === 'bad-format') return 'malformed';
    if (hasWepHeader(frame, header)) {
      return this.#keys.wepKeys.length > 0 ? 'wrong-wep-key' : 'needs-wep-key';
    }
    const tried = result === 'no-key' ? undefined : 'bad-mic';
    if (isGroupAddressed(frame)) return tried;
    const links = this.#handshakes.linksBetween(transmitter(frame), receiver(frame));
    const problem = links.find((link) => link.problem)?.problem;
    return problem ?? tried ?? (links.some(({ keys }) => keys.length > 0) ? 'bad-mic' : undefined);
  }

  #close(each: Case): void {
    const { sender, peer } = each;
    if (each.wrongFcs && this.#fcs.proven) {
      this.#count('bad-fcs', each.frames);
      return;
    }
    let cause = each.cause ?? (peer ? this.#unicastCause(each, peer) : this.#groupCause(each));
    if (each.mesh && cause === 'no-handshake') cause = 'mesh';
    // Under multi-link, not even the right key opens a frame to one station.
    const keyWouldDo = !each.wep && !(cause === 'multi-link' && peer);
    const lacksKey = cause === 'no-handshake' || cause === 'mesh' || isAboutKeys(cause);
    if (this.#onlyTemporalKeys && keyWouldDo && lacksKey) cause = 'wrong-tk';
    const known = [sender, peer].find((end) => end && this.#handshakes.names.of(end));
    this.#count(cause, each.frames, this.#nameOf(known ?? each.accessPoint));
  }

  #unicastCause({ sender, direct }: Case, peer: MacAddress): Cause {
    const links = this.#handshakes.linksBetween(sender, peer);
    if (links.some(({ keys }) => keys.length > 0)) {
      return this.#readAhead ? 'before-handshake' : 'handshake-later';
    }
    const problem = links.find((link) => link.problem)?.problem;
    if (problem) return problem;
    if ([sender, peer].some((end) => this.#handshakes.otherLinks.get(end))) return 'multi-link';
    return direct ? 'direct-link' : 'no-handshake';
  }

  #groupCause({ sender, keyId }: Case): Cause {
    const network = this.#handshakes.networks.get(sender);
    if (!network?.opened) return network?.problem ?? 'no-handshake';
    if (network.problem === 'multi-link' && network.groupKeys.length === 0) return 'multi-link';
    const cameLater = network.groupKeys.some(({ index }) => index === keyId);
    return cameLater && !this.#readAhead ? 'group-key-later' : 'no-group-key';
  }

  #nameOf(accessPoint: MacAddress): string {
    const ssid = this.#handshakes.names.of(accessPoint);
    return ssid ? `"${formatSsid(ssid)}"` : accessPoint;
  }

  #count(cause: Cause, frames: number, network?: string): void {
    const finding = this.#findings.get(cause) ?? { cause, frames: 0, networks: new Set() };
    this.#findings.set(cause, finding);
    finding.frames += frames;
    if (network === undefined || finding.networks.has(network)) return;
    finding.networks.add(finding.networks.size < MAX_NAMES ? network : 'and more');
  }
}
