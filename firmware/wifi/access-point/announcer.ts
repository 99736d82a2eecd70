/** Beacons and probe responses. */
import type { Timer } from '../../../base/clock.ts';
import {
  buildRates,
  buildTim,
  readSsid,
  WMM_PARAMETERS,
  LAST_2GHZ_CHANNEL,
} from '../../../wire/bss-elements.ts';
import { buildElement, ElementId, parseElements } from '../../../wire/elements.ts';
import { address3, Subtype } from '../../../wire/header.ts';
import { buildHtOperation, HT_CAPABILITIES } from '../../../wire/ht.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { buildBeacon, Capability } from '../../../wire/management.ts';
import { type Abilities, inStandardOrder, ownAbilities } from '../abilities.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import type { Stack } from '../stack.ts';
import type { Network } from './network.ts';

const INTERVAL_TU = 100;
const INTERVAL_MS = INTERVAL_TU * 1.024;
/** Marks OFDM rates on 2.4 GHz, and asks for no protection of 802.11b stations. */
const ERP = buildElement(ElementId.erp, Uint8Array.of(0));

export interface TrafficMap {
  /** The association ids of sleeping stations for which frames wait. */
  readonly aids: number[];
  readonly group: boolean;
}

export const capabilitiesOf = ({ advertisement }: Network): number =>
  Capability.ess | Capability.shortSlot | (advertisement.privacy ? Capability.privacy : 0);

function abilityElements(
  channel: number,
  abilities: Abilities | undefined,
  mixed: boolean,
): Buffer[] {
  const ht = abilities?.ht ? [HT_CAPABILITIES, buildHtOperation(channel, mixed)] : [];
  return abilities?.qos ? [...ht, WMM_PARAMETERS] : ht;
}

/** The elements of an association response, around `others`. A refusal has no `abilities`. */
export function responseElements(
  { channel, advertisement }: Network,
  abilities: Abilities | undefined,
  hasLegacyStation: boolean,
  others: readonly Buffer[],
): Buffer[] {
  const { rates, extendedRates } = buildRates(channel, advertisement.rateSelectors);
  return [
    rates,
    extendedRates,
    ...inStandardOrder(others, abilityElements(channel, abilities, hasLegacyStation)),
  ];
}

export class Announcer {
  readonly #stack: Stack;
  readonly #network: Network;
  readonly #startedAt: number;
  readonly #hasLegacyStation: () => boolean;
  #timer: Timer | undefined;
  #beaconPending = false;

  constructor(stack: Stack, network: Network, hasLegacyStation: () => boolean) {
    this.#stack = stack;
    this.#hasLegacyStation = hasLegacyStation;
    this.#network = network;
    this.#startedAt = stack.clock.now();
  }

  /** `onGroupAnnounced` is called behind each beacon that promises group frames. */
  start(trafficMap: () => TrafficMap, onGroupAnnounced: () => void): void {
    const { clock, transmitter, address } = this.#stack;
    const tick = (): void => {
      // Sleepers wake by our timestamps, so beacons keep to multiples of the interval.
      const late = (clock.now() - this.#startedAt) % INTERVAL_MS;
      const delay = INTERVAL_MS - late;
      this.#timer = clock.after(delay < INTERVAL_MS / 4 ? delay + INTERVAL_MS : delay, tick);
      if (this.#beaconPending) return;
      this.#beaconPending = true;
      const map = trafficMap();
      const { hidden, ssid } = this.#network.profile;
      const tim = buildTim({ dtimCount: 0, dtimPeriod: 1, ...map });
      const body = this.#describe(hidden ? Buffer.alloc(0) : ssid, [tim]);
      void transmitter
        .sendManagement({ subtype: Subtype.beacon, to: BROADCAST, bssid: address, body })
        .then(() => (this.#beaconPending = false));
      if (map.group) onGroupAnnounced();
    };
    tick();
  }

  stop(): void {
    this.#timer?.cancel();
  }

  onProbeRequest({ bytes, from, body }: ManagementFrame): void {
    const { address, transmitter } = this.#stack;
    const { hidden, ssid } = this.#network.profile;
    const asked = readSsid(parseElements(body));
    if (!asked || ![address, BROADCAST].includes(address3(bytes))) return;
    if (asked.length === 0 ? hidden : !asked.equals(ssid)) return;
    void transmitter.sendManagement({
      subtype: Subtype.probeResponse,
      to: from,
      bssid: address,
      body: this.#describe(ssid, []),
      provoked: true,
    });
  }

  #describe(ssid: Buffer, tim: Buffer[]): Buffer {
    const { channel, advertisement } = this.#network;
    const { rates, extendedRates } = buildRates(channel, advertisement.rateSelectors);
    const own = ownAbilities(this.#stack.radio.info, channel, advertisement.groupCipher);
    const timestampUs = Math.round((this.#stack.clock.now() - this.#startedAt) * 1000);
    const capabilities = capabilitiesOf(this.#network);
    return buildBeacon({ timestampUs, intervalTu: INTERVAL_TU, capabilities }, [
      buildElement(ElementId.ssid, ssid),
      rates,
      buildElement(ElementId.dsParameters, Uint8Array.of(channel)),
      ...tim,
      ...(channel <= LAST_2GHZ_CHANNEL ? [ERP] : []),
      extendedRates,
      ...inStandardOrder(
        advertisement.elements,
        abilityElements(channel, own, this.#hasLegacyStation()),
      ),
    ]);
  }
}
