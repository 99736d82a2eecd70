/// <reference types="node" preserve="true" />
/** `wavekey/crypto`: the framework of ieee80211_crypto(9), on its own. */
export type {
  Cipher,
  DataCipherState,
  DataCipherTemplate,
  IntegrityCipherState,
  IntegrityCipherTemplate,
} from './cipher.ts';
export { CryptoDevice, type CryptoDeviceOptions } from './device.ts';
export type {
  CipherCapability,
  CryptoCapabilities,
  CryptoDriver,
  DriverKey,
  RxFrame,
  RxOffload,
  TxFrame,
  TxOffload,
} from './driver.ts';
export type { Clock, RandomSource, Timer } from './environment.ts';
export { WavekeyError } from './errors.ts';
export type { Key, KeyCounters, KeySpec, KeyStatus } from './key.ts';
export type { OffloadPolicy } from './placement.ts';
export { cipherAvailable, getCipher, registerCipher, unregisterCipher } from './registry.ts';
export type { Decapped, Demicked, Dropped, DropReason, Encapped, Enmicked } from './results.ts';
export type { KeyUpdate } from './update-lock.ts';
export type { MichaelFailure, ReplayFailure, Vap } from './vap.ts';
