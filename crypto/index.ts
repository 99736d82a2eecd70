/// <reference types="node" preserve="true" />
/** `wavekey/crypto`: the framework of ieee80211_crypto(9), on its own. */
export type {
  Cipher,
  CipherEvents,
  DataCipherState,
  DataCipherTemplate,
  IntegrityCipherState,
  IntegrityCipherTemplate,
} from './ciphers/template.ts';
export { ccmpNonce, frameAad, gcmpNonce } from './ciphers/aead-frame.ts';
export { CryptoDevice, type CryptoDeviceOptions } from './device.ts';
export type {
  CipherCapability,
  CryptoCapabilities,
  CryptoDriver,
  CryptoHost,
  DriverKey,
  RxFrame,
  RxOffload,
  TxFrame,
  TxOffload,
} from './driver/hooks.ts';
export type { Clock, Timer } from '../base/clock.ts';
export type { RandomSource } from '../base/random.ts';
export { WavekeyError } from '../base/errors.ts';
export type { Key, KeyCounters, KeySpec, KeyStatus } from './keys/key.ts';
export type { OffloadPolicy } from './driver/placement.ts';
export {
  cipherAvailable,
  getCipher,
  registerCipher,
  unregisterCipher,
} from './ciphers/registry.ts';
export type {
  Decapped,
  Demicked,
  Dropped,
  DropReason,
  Encapped,
  Enmicked,
} from './frames/results.ts';
export type { KeyUpdate } from './driver/update-lock.ts';
export type { MichaelFailure, ReplayFailure, Vap } from './vap.ts';
