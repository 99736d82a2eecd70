/** Transition Disable (the WPA3 specification): a network tells its stations never to fall back. */
import { TransitionDisable } from '../../wire/key-data.ts';
import type { Security } from '../wifi/options.ts';
import { type Agreement, AKMS } from './agreement.ts';

const { wpa3Personal, wpa3Enterprise, enhancedOpen } = TransitionDisable;

type Link = Pick<Agreement, 'akm' | 'managementCipher' | 'groupCipher'>;

/** The bit whose demands this link meets, or zero. */
function bitMetBy({ akm, managementCipher, groupCipher }: Link): number {
  if (!managementCipher || groupCipher === 'tkip' || akm === '802.1x') return 0;
  return { psk: 0, sae: wpa3Personal, eap: wpa3Enterprise, owe: enhancedOpen }[AKMS[akm].method];
}

/** Of the bits that came over this link, those that cannot lock us out, since it meets them. */
export const bindingBits = (link: Link, bits: number): number => bits & bitMetBy(link);

/** The bit that speaks of networks in this mode. */
export function bitFor(security: Security): number {
  if (security === 'open' || security === 'owe') return enhancedOpen;
  return security.endsWith('enterprise') ? wpa3Enterprise : wpa3Personal;
}

/** Why the `disabled` bits rule out a link. Without `link`, it is open or has WEP. */
export function forbids(disabled: number, security: Security, link?: Link): string | undefined {
  const bit = bitFor(security) & disabled;
  if (bit === 0 || (link && bitMetBy(link) === bit)) return undefined;
  const only = bit === enhancedOpen ? 'OWE' : 'WPA3';
  return (
    `this network has told us to use only ${only}, which this access point or our \`security\` ` +
    'does not allow, so it may be an impostor; if the network has really changed, run `wavekey forget`'
  );
}
