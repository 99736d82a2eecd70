/** Why a frame stays encrypted. The earlier a cause stands here, the more the user can do about it. */
export const CAUSES = {
  'wrong-passphrase': 'wrong passphrase: the handshake does not verify with any that was given',
  'wrong-passphrase-or-ssid': 'wrong passphrase, or wrong SSID: the handshake does not verify',
  'wrong-pmk': 'wrong PMK: the handshake does not verify with any that was given',
  'wrong-wep-key': 'wrong WEP key: none that was given fits',
  'sae-needs-pmk': 'SAE needs the PMK (--pmk): a WPA3 password does not open a capture',
  'owe-needs-pmk': 'OWE needs the PMK (--pmk), which only the two ends know',
  'eap-needs-pmk': '802.1X needs the PMK (--pmk), which only the two ends know',
  'ft-needs-msk': 'FT-802.1X needs the whole MSK of 64 bytes (--pmk): none that was given fits',
  'needs-passphrase': 'WPA-PSK needs the passphrase (--passphrase) or the PMK (--pmk)',
  'needs-wep-key': 'WEP needs its key (--wep-key)',
  'no-ssid': 'the capture does not name this network: give its --ssid or --ssid-hex',
  'multi-link': 'a multi-link (Wi-Fi 7) association, which is not supported',
  unsupported: 'key management or a cipher that is not supported (such as FILS): give the --tk',
  'wrong-tk': 'no --tk fits: each station and each group has a key of its own',
  'no-handshake': 'no handshake in this capture: record the station while it joins',
  'half-handshake': 'incomplete handshake: it takes message 2 with message 1 or 3',
  'damaged-handshake': 'the handshake does not verify, but was damaged on the air (bad FCS)',
  'missed-handshake': 'the station joined again, and that handshake is not in this capture',
  'before-handshake': 'sent before the handshake, under an earlier key',
  'direct-link': 'a direct link (TDLS or ad hoc) whose setup is not in this capture',
  mesh: 'a mesh link, whose peering is not followed: give the --tk',
  'handshake-later': 'sent under an earlier key, or out of order: read from a file to find out',
  'group-key-later': 'sent to a group before its key: read from a file, not a pipe, to get these',
  'no-group-key': 'sent to a group under a key that no handshake in this capture delivers',
  truncated: 'cut by the snap length: capture whole frames (tcpdump -s 0)',
  'already-plain': 'marked as protected, but the capturing driver had already decrypted it',
  'bad-mic': 'fails its integrity check: altered, or under a key that the capture missed',
  'michael-failure': "TKIP's Michael MIC is wrong",
  'bad-fcs': 'damaged on the air (bad FCS)',
  malformed: 'malformed: too short, too long, or a bad cipher header',
} as const;

export type Cause = keyof typeof CAUSES;

const ORDER = Object.keys(CAUSES);

export const byUrgency = (a: Cause, b: Cause): number => ORDER.indexOf(a) - ORDER.indexOf(b);

/** Whether the keys on the command line are at fault, and not the capture. */
export const isAboutKeys = (cause: Cause | undefined): cause is Cause =>
  cause !== undefined && byUrgency(cause, 'unsupported') <= 0;

/** Whether the network's true name may yet remove it. */
export const isAboutName = (cause: Cause | undefined): boolean =>
  cause === 'no-ssid' || cause === 'wrong-passphrase-or-ssid';
