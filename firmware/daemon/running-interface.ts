/** One `Station` or `AccessPoint`, from its start on an open radio to its stop. */
import type { KeyStatus } from '../../crypto/keys/key.ts';
import type { Radio } from '../../hal/radio.ts';
import type { Tap } from '../../hal/tap.ts';
import type { Config } from '../config/config.ts';
import type { WifiInterface } from '../wifi/interface.ts';
import type { StationOptions } from '../wifi/options.ts';
import { Station } from '../wifi/station.ts';
import type { Notice, TracedFrame } from '../wifi/status.ts';
import { bridge } from './bridge.ts';
import { createInterface } from './create-interface.ts';
import { setKey } from './manual-keys.ts';
import type { SetKeyRequest } from './protocol.ts';

interface Surroundings extends Pick<
  StationOptions,
  'radio' | 'clock' | 'random' | 'transitionDisable'
> {
  readonly tap: Tap;
  readonly onNotice: (notice: Notice) => void;
  readonly onTrace: ((frame: TracedFrame) => void) | undefined;
  /** The TAP has taken its address, and the interface is about to start. */
  readonly onBridged: (() => void) | undefined;
  readonly onDrop: () => void;
  readonly onFailure: (error: unknown) => void;
}

export class RunningInterface {
  readonly radio: Radio;
  readonly wifi: WifiInterface;
  readonly #part: () => void;
  /** The generations of the keys that were set by hand. */
  #handKeys: number[] = [];

  private constructor(config: Config, surroundings: Surroundings) {
    const { tap, onNotice, onTrace, onBridged, onDrop, onFailure, ...environment } = surroundings;
    this.radio = environment.radio;
    this.wifi = createInterface(config, environment);
    this.#part = bridge(this.wifi, tap, { onDrop, onFailure });
    this.wifi.on('notice', onNotice);
    if (onTrace) this.wifi.on('trace', onTrace);
    onBridged?.();
  }

  static async start(config: Config, surroundings: Surroundings): Promise<RunningInterface> {
    const running = new RunningInterface(config, surroundings);
    try {
      await running.wifi.start();
    } catch (error) {
      await running.stop();
      throw error;
    }
    return running;
  }

  get hasHandKeys(): boolean {
    return this.#installedHandKeys().length > 0;
  }

  async setKey(request: SetKeyRequest): Promise<KeyStatus> {
    const key = await setKey(this.wifi.vap, request);
    this.#handKeys = [...new Set([...this.#installedHandKeys(), key.generation])];
    return key;
  }

  /** A station without a link also tries again at once. An access point's network is fixed. */
  setNetworks({ networks }: Config): void {
    if (this.wifi instanceof Station) this.wifi.setNetworks(networks);
  }

  stop(): Promise<void> {
    return this.wifi.stop().finally(this.#part);
  }

  #installedHandKeys(): number[] {
    const installed = new Set(this.wifi.vap.listKeys().map(({ generation }) => generation));
    return this.#handKeys.filter((generation) => installed.has(generation));
  }
}
