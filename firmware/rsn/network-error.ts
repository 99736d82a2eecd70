import { WavekeyError } from '../../base/errors.ts';
import type { NetworkOptions } from '../wifi/options.ts';

export type Option = keyof NetworkOptions;

export class NetworkError extends WavekeyError {
  /** The option to change. */
  readonly option: Option;

  constructor(option: Option, message: string) {
    super('bad-network', message);
    this.option = option;
  }
}

export function refuse(option: Option, message: string): never {
  throw new NetworkError(option, message);
}
