/** Channel switch announcements, in beacons and in Action frames (IEEE 802.11-2020, 11.8.8, 11.9). */
import { type Element, ElementId, findElement, parseElements } from './elements.ts';

export interface ChannelSwitch {
  /** Stations must not transmit until the switch. */
  readonly quiet: boolean;
  readonly channel: number;
  /** Only the extended form has it. */
  readonly operatingClass: number | undefined;
  /** Beacons until the switch. Zero is any time from now. */
  readonly count: number;
}

const Category = { spectrumManagement: 0, public: 4, protectedDualOfPublic: 9 } as const;
/** The same number in all three categories. */
const ANNOUNCEMENT = 4;
const MODE_QUIET = 1;

function readPlain(fields: Buffer | undefined): ChannelSwitch | undefined {
  if (!fields || fields.length < 3) return undefined;
  const quiet = fields[0] === MODE_QUIET;
  return { quiet, channel: fields[1]!, operatingClass: undefined, count: fields[2]! };
}

function readExtended(fields: Buffer | undefined): ChannelSwitch | undefined {
  if (!fields || fields.length < 4) return undefined;
  const quiet = fields[0] === MODE_QUIET;
  return { quiet, channel: fields[2]!, operatingClass: fields[1]!, count: fields[3]! };
}

/** Where both elements are present, the extended one counts. */
export const findChannelSwitch = (elements: readonly Element[]): ChannelSwitch | undefined =>
  readExtended(findElement(elements, ElementId.extendedChannelSwitch)?.body) ??
  readPlain(findElement(elements, ElementId.channelSwitch)?.body);

export function parseChannelSwitchAction(body: Buffer): ChannelSwitch | undefined {
  const [category, code] = body;
  const rest = body.subarray(2);
  if (code !== ANNOUNCEMENT) return undefined;
  if (category === Category.spectrumManagement) return findChannelSwitch(parseElements(rest));
  const extended = category === Category.public || category === Category.protectedDualOfPublic;
  return extended ? readExtended(rest) : undefined;
}

/** The global operating classes of 6 GHz, whose channels are numbered from 1 again (Annex E). */
export const isSixGigahertz = (operatingClass: number | undefined): boolean =>
  operatingClass !== undefined && operatingClass >= 131 && operatingClass <= 137;
