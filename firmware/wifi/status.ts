/** What an interface tells about itself. All of it is plain JSON, and none of it is secret. */
import type { KeyStatus } from '../../crypto/keys/key.ts';
import type { LastReset, Role } from '../../hal/radio.ts';
import type { MacAddress } from '../../wire/mac.ts';

export interface ScanResult {
  readonly bssid: MacAddress;
  /** Escaped for printing. Empty for a hidden network. */
  readonly ssid: string;
  readonly ssidHex: string;
  readonly channel: number;
  readonly signalDbm: number | undefined;
  /** One of the `Security` modes, or what else it is: `enterprise`, `owe`, `unknown`. */
  readonly security: string;
  readonly pairwiseCiphers: readonly string[];
  readonly groupCipher: string | undefined;
  readonly pmf: 'off' | 'optional' | 'required';
  /** False where no configuration could join it. */
  readonly supported: boolean;
}

export interface PeerStatus {
  readonly address: MacAddress;
  /** Whether data may pass. */
  readonly authorized: boolean;
  readonly security: string;
  readonly cipher: string | undefined;
  readonly pmf: boolean;
  readonly extendedKeyId: boolean;
  readonly asleep: boolean;
  /** Whether the link uses WMM, and 802.11n. */
  readonly qos: boolean;
  readonly ht: boolean;
  readonly signalDbm: number | undefined;
  /** The rate of data to it. Undefined before the first frame, and on a radio with one fixed rate. */
  readonly txRateMbits: number | undefined;
}

export interface InterfaceStatus {
  readonly role: Role;
  readonly address: MacAddress;
  readonly state: 'stopped' | 'scanning' | 'joining' | 'waiting' | 'up';
  /** Escaped for printing. */
  readonly ssid: string | undefined;
  readonly channel: number | undefined;
  readonly mtu: number;
  readonly peers: readonly PeerStatus[];
  readonly keys: readonly KeyStatus[];
  /** Ethernet frames that the radio confirmed as sent, and that went up to the host. */
  readonly traffic: Readonly<Record<'txFrames' | 'txBytes' | 'rxFrames' | 'rxBytes', number>>;
  /** Where the cipher work was done, in frames. */
  readonly work: Readonly<
    Record<'softwareEncrypt' | 'softwareDecrypt' | 'hardwareEncrypt' | 'hardwareDecrypt', number>
  >;
  /** By reason. Reasons that never came up are absent. */
  readonly drops: Readonly<Record<string, number>>;
  /** The radio's own counters. */
  readonly link: Readonly<Record<string, number>>;
  /** Why the radio last started, if it says. */
  readonly lastReset?: LastReset;
}

/** Something that an operator would want in a log. */
export interface Notice {
  readonly type:
    | 'link-up'
    | 'link-down'
    | 'join-failed'
    | 'peer-joined'
    | 'peer-left'
    | 'roam'
    | 'channel-switch'
    | 'transition-disable'
    | 'rekey'
    | 'replay'
    | 'michael-failure'
    | 'countermeasures'
    | 'radio-down'
    | 'radio-reset'
    | 'key-moved'
    | 'error';
  readonly level: 'info' | 'warning' | 'error';
  /** One line, safe to print. */
  readonly message: string;
  readonly peer?: MacAddress | undefined;
}

/** A frame as it crossed the radio, for a trace. */
export interface TracedFrame {
  readonly direction: 'rx' | 'tx';
  /** The MPDU as the radio gave or took it. Only lent to the listener. */
  readonly bytes: Uint8Array;
  /** True if the radio does the cipher work: the body is then plaintext, and may hold EAPOL keys. */
  readonly offloaded: boolean;
  readonly channel: number;
  readonly signalDbm?: number | undefined;
  /** Why it was dropped, if it was. */
  readonly drop?: string | undefined;
}

export interface InterfaceEvents {
  /** An Ethernet frame for the host. The listener may keep it. */
  frame: [ethernet: Buffer];
  /** Data can pass, or no longer can. */
  carrier: [up: boolean];
  /** `congested` became false. */
  drain: [];
  /** `replay` notices come at most once a second. */
  notice: [notice: Notice];
  trace: [frame: TracedFrame];
}
