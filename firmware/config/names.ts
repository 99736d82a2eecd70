/** The settings that each table takes, and what to say about any other. */
import { PROFILE_RULES, RADIO_RULES } from '../../boards/settings.ts';
import { escapeText } from '../../wire/ssid.ts';
import { secretForms } from './secrets.ts';
import type { Section } from './section.ts';
import { suggest } from './suggest.ts';

/** Also for the option names inside a sentence. */
export const snakeCase = (text: string): string =>
  text.replace(/(?<=[a-z])[A-Z](?=[a-z])/g, (letter) => `_${letter.toLowerCase()}`);

export const camelCase = (name: string): string =>
  name.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());

export const SETTING_NAMES = {
  top: [
    ...['version', 'role', 'interface', 'country', 'channel', 'channels', 'offload'],
    ...['fragment_threshold', 'socket', 'state_file', 'radio', 'network', 'access_point', 'boards'],
  ],
  '[radio]': Object.keys(RADIO_RULES).map(snakeCase),
  '[[network]]': [
    ...['ssid', 'ssid_hex', 'security', 'cipher', 'allow_tkip', 'pmf', 'sae_method'],
    ...['extended_key_id', 'hidden', 'bssid', 'wep_key_index'],
    ...['sae_groups', 'owe_groups', 'beacon_protection', 'pmksa_caching', 'fast_transition'],
    'disable_transition',
    ...['passphrase', 'psk', 'wep_key'].flatMap(secretForms),
    ...['eap', 'inner', 'identity', 'anonymous_identity', 'ca_cert', 'domain', 'clock_at_least'],
    ...['client_cert', 'private_key', 'pkcs12'],
    ...['password', 'private_key_password'].flatMap(secretForms),
  ],
  '[access_point]': [
    ...['max_stations', 'management_cipher', 'group_rekey_seconds', 'pairwise_rekey_seconds'],
    'anti_clogging_threshold',
  ],
  '[boards.NAME]': Object.keys(PROFILE_RULES).map(snakeCase),
};
type Place = keyof typeof SETTING_NAMES;

/** What other Wi-Fi software calls our settings. */
const SYNONYMS = new Map([
  ['username', 'identity'],
  ['user', 'identity'],
  ['phase2', 'inner'],
  ['domain_match', 'domain'],
  ['domain_suffix_match', 'domain'],
  ['altsubject_match', 'domain'],
  ['private_key_passwd', 'private_key_password'],
  ['pfx', 'pkcs12'],
  ['p12', 'pkcs12'],
  ['beacon_prot', 'beacon_protection'],
  ['transition_disable', 'disable_transition'],
  ['wpa_passphrase', 'passphrase'],
  ['sae_password', 'passphrase'],
  ['key_mgmt', 'security'],
  ['ieee80211w', 'pmf'],
  ['scan_ssid', 'hidden'],
  ['pairwise', 'cipher'],
  ['name', 'ssid'],
  ['mode', 'role'],
  ['device', 'port'],
  ['tap', 'interface'],
  ['ap', 'access_point'],
]);

const MAX_SHOWN_LENGTH = 32;

function advice(name: string, place: Place): string {
  const places = [place, ...(Object.keys(SETTING_NAMES) as Place[])];
  const homeOf = (setting: string): Place | undefined =>
    places.find((candidate) => SETTING_NAMES[candidate].includes(setting));
  const where = (home: Place): string =>
    home === 'top' ? 'at the top of the file, above the first [table]' : `under ${home}`;

  const home = homeOf(name);
  if (home) return `it belongs ${where(home)}`;
  if (name === 'priority') return 'networks are tried in the order of the file';
  const meant =
    SYNONYMS.get(name.toLowerCase()) ??
    suggest(name, SETTING_NAMES[place]) ??
    suggest(name, Object.values(SETTING_NAMES).flat());
  if (meant === undefined) return `the settings here are ${SETTING_NAMES[place].join(', ')}`;
  const meantHome = homeOf(meant)!;
  return `did you mean "${meant}"${meantHome === place ? '' : `, ${where(meantHome)}`}?`;
}

export function checkNames(section: Section, place: Place): Section {
  const name = Object.keys(section.values).find((key) => !SETTING_NAMES[place].includes(key));
  if (name === undefined) return section;
  const shown = name.length > MAX_SHOWN_LENGTH ? '' : ` "${escapeText(name)}"`;
  throw section.error(name, `unknown setting${shown}: ${advice(name, place)}`);
}
