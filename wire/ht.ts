/** The elements of 802.11n, for one spatial stream on 20 MHz (802.11-2020, 9.4.2.55 and 9.4.2.56). */
import { buildElement, type Element, ElementId, findElement } from './elements.ts';
import { HT_RATES, type Rate } from './rates.ts';

const CAPABILITIES_LENGTH = 26;
const OPERATION_LENGTH = 22;
const MCS_SET_AT = 3;
const TX_MCS_DEFINED_AT = MCS_SET_AT + 12;
const SM_POWER_SAVE_DISABLED = 0x0c;
const NON_GREENFIELD_PRESENT = 0x04;
const NON_HT_MIXED_MODE = 0x03;

function capabilitiesBody(): Buffer {
  const body = Buffer.alloc(CAPABILITIES_LENGTH);
  body[0] = SM_POWER_SAVE_DISABLED;
  body[MCS_SET_AT] = 0xff;
  body[TX_MCS_DEFINED_AT] = 1;
  return body;
}

/** MCS 0 to 7, the long guard interval, and A-MSDUs of up to 3,839 bytes. */
export const HT_CAPABILITIES: Buffer = buildElement(ElementId.htCapabilities, capabilitiesBody());

/** `mixed` says that a station without 802.11n is associated. */
export function buildHtOperation(channel: number, mixed: boolean): Buffer {
  const body = Buffer.alloc(OPERATION_LENGTH);
  body[0] = channel;
  body[2] = NON_GREENFIELD_PRESENT | (mixed ? NON_HT_MIXED_MODE : 0);
  return buildElement(ElementId.htOperation, body);
}

/** Those of MCS 0 to 7 that the sender receives. None if it has no 802.11n. */
export function readHtRates(elements: readonly Element[]): Rate[] {
  const body = findElement(elements, ElementId.htCapabilities)?.body;
  if (!body || body.length < CAPABILITIES_LENGTH) return [];
  return HT_RATES.filter((_, mcs) => body[MCS_SET_AT]! & (1 << mcs));
}
