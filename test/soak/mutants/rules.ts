/** The guards of the defensive rules in docs/security.md, each as the edits that take it out. */
import {
  ANY_MARK_BELIEVED,
  DECAP,
  HAND_KEYS_LEAVE,
  NO_FLUSH,
  NO_GENERATION_CHECK,
  NO_REINSTALL_GUARD,
  PLAINTEXT_LET_IN,
  PROTECTION,
  ROBUST_FRAMES_LET_IN,
} from './guards.ts';
import { edit } from './mutate.ts';

const AMSDU = 'firmware/wifi/datapath/amsdu.ts';
const DRAGONFLY = 'crypto/sae/dragonfly.ts';
const GROUP_KEYS = 'firmware/rsn/received-group-keys.ts';
const MANAGEMENT = 'firmware/wifi/peer-management.ts';
const MARKS = 'crypto/frames/marks.ts';
const PLACEMENT = 'crypto/driver/placement.ts';
const PMKSA = 'firmware/rsn/pmksa-cache.ts';
const eap = (name) => `firmware/rsn/eap/${name}.ts`;
const rsn = (name) => `firmware/rsn/${name}.ts`;
const station = (name) => `firmware/wifi/station/${name}.ts`;
const REASSEMBLY = 'firmware/wifi/datapath/reassembly.ts';
const RECEIVER = 'firmware/wifi/datapath/receiver.ts';
const SENDER = 'firmware/wifi/datapath/mpdu-sender.ts';
const TRANSMITTER = 'firmware/wifi/datapath/transmitter.ts';
const TRACE = 'firmware/capture/traced-packet.ts';
const SUPPLICANT = 'firmware/rsn/supplicant.ts';

const never = (file, condition) => edit(file, condition, 'false');
const without = (file, statement) => edit(file, statement, ';');

/** Guards outside the numbered rules, by how the title of their test starts. */
const UNNUMBERED = {
  trace: 'no EAP response leaves more than its method',
  repeats: 'failed samples lose, repeat and reorder nothing',
  'module-wipe': 'no copy is left of a key',
  'module-flush': 'no frame starts under a key',
};
export const titleOf = (rule) => UNNUMBERED[rule] ?? `rule ${rule}: `;
const NO_BEACON_CHECK = never(PROTECTION, 'vap.getKey(index)?.config.receive');

export const RULE_GUARDS = [
  [1, 'an identical key changes nothing', NO_REINSTALL_GUARD],
  [2, 'a repeated message 3', edit(SUPPLICANT, 'if (fresh) await', 'if (true) await')],
  [
    2,
    'a fresh ANonce',
    edit(
      'firmware/rsn/authenticator.ts',
      'anonce: random(NONCE_LENGTH)',
      'anonce: Buffer.alloc(NONCE_LENGTH, 1)',
    ),
  ],
  [2, 'a repeated group key', never(GROUP_KEYS, 'this.#seen.includes(hash)')],
  [
    2,
    "a group message's replay counter",
    edit(
      SUPPLICANT,
      'if (!ptk) return;\n    this.#replayCounter = key.replayCounter;',
      'if (!ptk) return;',
    ),
  ],
  [
    3,
    'an all-zero key',
    edit('crypto/keys/spec.ts', '!isStatic(cipher) && material', 'false && material'),
  ],
  [3, 'a nonce is used up by message 3', without(SUPPLICANT, 'this.#snonce = undefined;')],
  [
    4,
    "the key table's cipher",
    never('crypto/keys/lifecycle.ts', 'key.state && key.cipher !== cipher'),
  ],
  [
    4,
    "message 3's cipher",
    never(
      'firmware/rsn/message-3.ts',
      'key.keyLength !== temporalKeyLength(agreement.pairwiseCipher)',
    ),
  ],
  [5, 'one key generation', never(REASSEMBLY, 'next.generation !== last.generation')],
  [6, 'consecutive PNs', edit(REASSEMBLY, 'next.pn === last.pn + 1', 'true')],
  [7, 'expiry', without(REASSEMBLY, 'this.expire(now);')],
  [7, 'the bound', never(REASSEMBLY, 'this.#partial.size === MAX_PARTIAL_FRAMES')],
  [7, 'the end of the association', without(MANAGEMENT, 'peer.reassembly.expire(Infinity);')],
  [7, 'fragments to a group', never(REASSEMBLY, 'isGroupAddressed(bytes)')],
  [8, 'a SNAP header', never(AMSDU, 'body.subarray(0, MAC_LENGTH).equals(RFC1042_PREFIX)')],
  [8, 'WEP and TKIP', never(AMSDU, 'NO_AGGREGATES.includes(cipher.name)')],
  [8, 'subframe addresses', edit(AMSDU, '=> mayCarry(frame, subframe)', '=> true')],
  [9, 'plaintext data', PLAINTEXT_LET_IN],
  [9, 'EAPOL for others', edit(RECEIVER, 'if (!forUs ||', 'if (')],
  [9, 'EAPOL from the host', never('firmware/wifi/interface.ts', 'carriesEapol(ethernet)')],
  [9, 'EAPOL under the group key', never(RECEIVER, 'isGroupAddressed(bytes) && protection')],
  [9, 'wrapped EAPOL', never(RECEIVER, 'carriesEapol(ethernet)')],
  [10, "an SA Query's id", edit(MANAGEMENT, 'this.#queryIds.includes(action.id)', 'true')],
  [10, 'unprotected robust frames', ROBUST_FRAMES_LET_IN],
  [10, 'IGTK and BIGTK ids', edit('crypto/keys/spec.ts', '[FIRST_IGTK, LAST_BIGTK]', '[0, 255]')],
  [11, 'management frames', never(DECAP, 'isManagement(frame) && !cipher.protectsManagement')],
  [
    11,
    'frames that did not decrypt',
    edit(
      DECAP,
      'return context.drop(cipher.failure',
      'context.onMichaelFailure(frame, key.index); return context.drop(cipher.failure',
    ),
  ],
  [12, 'the group key', edit('crypto/keys/table.ts', '!key.config.group ||', 'true ||')],
  [12, 'plaintext', edit('firmware/wifi/datapath/peer.ts', 'this.#keyed ||=', 'this.#keyed =')],
  [
    13,
    'the port closes first',
    without(MANAGEMENT, 'peer.authorized = false;'),
    never(station('connector'), 'this.#link?.connection.closed'),
    edit(station('link'), '&& !connection.closed', ''),
  ],
  [
    13,
    'the check at dequeue',
    edit('firmware/wifi/datapath/outgoing.ts', 'this.peer?.authorized === true', 'true'),
  ],
  [13, 'the check on receive', never(RECEIVER, '!peer.authorized')],
  [
    14,
    "the host's queue",
    without(TRANSMITTER, 'this.#scheduler.flush(peer);'),
    // The port's check at dequeue would drop them too.
    without(TRANSMITTER, 'this.#scheduler.set(peer, { asleep: false });'),
  ],
  [14, "the radio's queue", NO_FLUSH],
  [15, 'the flush', edit(PLACEMENT, 'await this.#slots.flush(update);', '')],
  [
    15,
    'the old slot is blocked',
    edit('crypto/keys/key.ts', 'this.#state = this.slotWork =', 'this.#state ='),
  ],
  [16, 'the generation check', NO_GENERATION_CHECK],
  [16, 'a new key between decap and demic', never(DECAP, 'key.generation !== frame.generation')],
  [
    17,
    'message 4 goes first',
    without(SUPPLICANT, 'await this.#send(message4, protect);'),
    edit(SUPPLICANT, 'if (!old) return;', 'await this.#send(message4, protect); if (!old) return;'),
  ],
  [
    17,
    'the new key receives first',
    edit(SUPPLICANT, 'const receiving = goesBeside', 'const receiving = false'),
  ],
  [18, 'any mark', ANY_MARK_BELIEVED],
  [18, 'the slot', edit(MARKS, "allow('decrypt', slot)", "allow('decrypt')")],
  [18, 'the work', edit('crypto/keys/grants.ts', 'grant.work[work] &&', '')],
  [18, 'a write that failed', edit('crypto/keys/grants.ts', '&& stands(grant)', '')],
  [18, 'Michael', edit(MARKS, "key.grants.allow('michael', slot)", 'true')],
  [18, "a fragment's Michael", never(MARKS, 'isFragment(frame)')],
  [18, 'the packet number', edit(MARKS, 'return pn === undefined ||', 'return true ||')],
  [18, "a driver's events", edit('crypto/driver/host.ts', "key.grants.allow('decrypt')", 'true')],
  [19, "a station's keys", HAND_KEYS_LEAVE],
  [
    19,
    "an access point's keys",
    edit('firmware/wifi/access-point/client.ts', 'if (this.authenticator) await', 'await'),
  ],
  [
    20,
    'old group keys',
    without(GROUP_KEYS, 'if (installed.length > 0) this.#watchForUse(installed);'),
  ],
  [
    21,
    'a BIGTK that no beacon announced',
    edit('firmware/rsn/group-key-data.ts', 'of beaconProtection ?', 'of false ?'),
  ],
  [21, 'unsigned beacons', NO_BEACON_CHECK],
  [
    21,
    'our beacons stay signed in a rekey',
    edit(
      rsn('group-keys'),
      'if (old?.gtk.key) await vap.deleteKey(old.gtk.key, update);',
      'if (old) await vap.deleteGlobalKeys(update);',
    ),
  ],
  [22, 'the memory of it', without(rsn('memory'), 'this.#store.set(ssid, known | bits);')],
  [
    22,
    'a weaker network',
    edit('firmware/rsn/transition-disable.ts', 'if (bit === 0 ||', 'if (true ||'),
  ],
  [
    22,
    'bits that would lock us out',
    edit('firmware/rsn/transition-disable.ts', 'bits & bitMetBy(link)', 'bits'),
  ],
  [
    23,
    "the response's MIC",
    never(
      'firmware/rsn/ft/transition.ts',
      '!secretsEqual(fte.mic, this.#mic(Step.response, response))',
    ),
  ],
  [23, "the beacon's RSNXE", never(rsn('ft/transition'), '!rsnxFits')],
  [
    23,
    "the key's name",
    edit(rsn('ft/domain'), 'same(findRsn(elements)?.pmkids[0], r1Name)', 'true'),
  ],
  [
    23,
    "the beacon's RSN element",
    edit(
      rsn('ft/domain'),
      'withPmkid(rsn.bytes, undefined)',
      'withPmkid(accessPoint.rsn, undefined)',
    ),
  ],
  [
    23,
    'the mobility domain',
    edit(rsn('ft/domain'), 'same(findMobilityDomain(elements)?.id, mobilityDomain?.id)', 'true'),
  ],
  [23, "the key's holder", edit(rsn('ft/domain'), 'same(fte?.r1Holder, holders.r1Holder)', 'true')],
  [
    23,
    'a repeated response',
    edit(
      station('connection'),
      'else if (this.#aid === undefined)',
      'else if (this.#aid === undefined || frame.subtype === Subtype.reassociationResponse)',
    ),
    edit(
      station('join'),
      'keying });\n    this.close();',
      'keying });\n    this.#timer?.cancel();',
    ),
    NO_REINSTALL_GUARD,
  ],
  [
    24,
    "the PMK's name",
    edit(rsn('grants'), 'pmkids.some((pmkid) => pmkid.equals(cached.pmkid))', 'true'),
  ],
  [24, 'a PMK that keeps us out', without(rsn('key-sources'), 'if (!excused) forget();')],
  [24, 'a comeback is no refusal', without(station('join'), 'this.#source?.onComeback?.();')],
  [24, "a domain key's expiry", edit(rsn('memory'), '() => this.#leaveDomain()', '() => {}')],
  [24, 'another AKM', edit(PMKSA, 'pmksa?.akm === akm', 'true')],
  [
    24,
    "its owner's link",
    never('firmware/wifi/access-point/admission.ts', 'present?.peer.protectsManagement && !sae'),
  ],
  [24, 'the bound', never(PMKSA, 'this.#entries.size === this.#capacity')],
  [24, 'expiry', edit(PMKSA, '() => this.forget(peer)', '() => {}')],
  [
    25,
    'our certificate waits',
    edit(eap('tunnel'), 'if (!this.verified) this', 'if (!this.verified && this.established) this'),
  ],
  [25, 'the name', never(eap('verify'), '!domains.some((domain) => isFor(server, domain))')],
  [
    25,
    'the CA',
    edit(eap('verify'), '= pathToAnchor(certificates, anchors);', '= [...certificates];'),
  ],
  [
    25,
    'the chain under a slow clock',
    edit(eap('verify'), 'if (isPlainChain(path)) return;', 'return;'),
  ],
  [
    25,
    'the floor of the clock',
    edit(eap('verify'), 'Math.max(now, start, floor)', 'Math.max(now, start)'),
  ],
  [
    25,
    "OpenSSL's verdict",
    edit(eap('verify'), 'fault === undefined || fault === NOT_YET_VALID', 'true'),
  ],
  [
    26,
    'an early success',
    edit(eap('peer'), 'else if (this.#complete)', 'else if (conversation.session)'),
  ],
  [26, 'the inner method', edit(eap('peap'), 'if (!this.#inner.proved) throw', 'if (false) throw')],
  [
    26,
    'the crypto-binding',
    edit(
      eap('peap'),
      'secretsEqual(request.subarray(Binding.mac), compoundMac(one, request))',
      'true',
    ),
  ],
  [
    26,
    "the server's proof",
    edit(eap('mschapv2'), "secretsEqual(Buffer.from(hex, 'hex'), this.#proof)", 'true'),
  ],
  [26, "TLS 1.3's commitment", edit(eap('eap-tls'), 'accepted || !isTls13', 'true')],
  [
    26,
    "a message's size",
    never(eap('fragments'), 'Math.max(this.#received, this.#announced ?? 0) > MAX_MESSAGE_LENGTH'),
  ],
  [26, 'the number of rounds', edit(eap('peer'), 'rounds > MAX_ROUNDS', 'rounds > Infinity')],
  [27, 'plaintext EAP', edit(station('link-security'), 'if (!mayBeForged) this', 'this')],
  [27, 'EAP from before the keys', without(station('link-security'), 'this.#eap?.abandon();')],
  [27, 'beacons verify', NO_BEACON_CHECK],
  [
    27,
    'actions verify',
    ROBUST_FRAMES_LET_IN,
    never(station('upkeep'), 'this.#connection.peer.protectsManagement && !verified'),
  ],
  [
    27,
    'a false announcement is remembered',
    never(station('channel-switcher'), 'now < this.#distrustUntil'),
  ],
  [
    27,
    'the new channel is proved',
    edit(station('channel-switcher'), '!peer.protectsManagement ||', 'true ||'),
  ],
  [
    27,
    'no roam from WPA3',
    never(station('candidates'), "now?.security === 'wpa3' && next?.security !== 'wpa3'"),
  ],
  [
    27,
    'no roam from protected management',
    never(
      station('candidates'),
      'now?.managementCipher !== undefined && next?.managementCipher === undefined',
    ),
  ],
  [
    27,
    'a roam waits for proof',
    edit(
      station('connection'),
      'this.#aid = association.aid;',
      'this.#aid = association.aid; this.#onProven();',
    ),
  ],
  [
    27,
    'a short absence',
    edit(station('presence'), 'MAX_ABSENCE_MS = 700', 'MAX_ABSENCE_MS = 7000'),
  ],
  [28, 'a scalar of 0 or 1', edit(DRAGONFLY, 'value > 1n &&', '')],
  [28, 'a scalar beyond the order', edit(DRAGONFLY, 'value < group.order &&', '')],
  [
    28,
    'a point off the curve',
    edit(
      'crypto/sae/group.ts',
      'catch {\n      return undefined;',
      'catch {\n      return this.Point.BASE;',
    ),
  ],
  [28, "a commit's group", never(DRAGONFLY, 'peer.group !== own.group')],
  [28, 'a reflected scalar', never(DRAGONFLY, 'peer.scalar.equals(own.scalar)')],
  [28, 'a reflected element', never(DRAGONFLY, 'peer.element.equals(own.element)')],
  [28, 'a commit that cancels the password', never(DRAGONFLY, 'base.is0()')],
  [28, "the access point's confirm", never(rsn('sae/station'), '!verifyConfirm(keys, confirm)')],
  [
    28,
    "the station's confirm",
    edit(rsn('sae/access-point'), '= verifyConfirm(keys, confirm)', '= true'),
  ],
  [28, 'rejected groups salt the keys', edit(DRAGONFLY, 'rejectedGroups ?? Buffer', 'Buffer')],
  [
    28,
    'a station names the rejected groups',
    never(rsn('sae/station'), 'this.#rejected.length > 0'),
  ],
  [
    28,
    'an access point checks them',
    never(rsn('sae/access-point'), 'listsOwnGroup(commit.rejectedGroups, saeGroups)'),
  ],
  [
    28,
    'a station checks them',
    never(rsn('sae/station'), 'listsOwnGroup(commit.rejectedGroups, profile.saeGroups)'),
  ],
  [
    28,
    'hash-to-element forged away',
    never(rsn('advertisement'), 'bothCanHash && !sae.hashToElement'),
  ],
  [28, "an OWE key's length", never('crypto/kdf/owe.ts', 'peerKey.length > length')],
  [
    28,
    'an OWE key off the curve',
    edit(
      'crypto/kdf/owe.ts',
      'catch {\n      return undefined;',
      'catch {\n      shared = Buffer.alloc(length);',
    ),
  ],
  [28, "an OWE request's group", edit(rsn('owe/access-point'), 'known === theirs.group', 'true')],
  [28, "an OWE response's group", edit(rsn('owe/station'), 'theirs?.group === group', 'theirs')],
  [
    'trace',
    "a response's body",
    edit(TRACE, 'isResponse ? bodyAt + EAP_SHOWN : frame.length', 'frame.length'),
  ],
  ['trace', 'its length', edit(TRACE, '? EAP_SHOWN : EAPOL_SHOWN', '? EAPOL_SHOWN : EAPOL_SHOWN')],
  [
    'repeats',
    'nothing follows a sample',
    edit(SENDER, 'if (attempt && control) this.#waiting = attempt.doubtful;', ''),
  ],
  [
    'module-wipe',
    'the AES peripheral',
    edit('boards/module/core/cipher.c', '        wk_cipher_wipe_hardware();', ''),
  ],
  [
    'module-flush',
    "the driver's frames",
    never(
      'boards/module/core/command.c',
      'session->reply_awaits_radio && wk_radio_holds_stale_frame(module)',
    ),
  ],
].map(([rule, name, ...edits]) => ({ rule, name, edits }));
