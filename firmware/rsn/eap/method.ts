/** What PEAP, TTLS and EAP-TLS each do once the tunnel is up and the server is verified. */
import type { WavekeyError } from '../../../base/errors.ts';
import type { RandomSource } from '../../../base/random.ts';
import { copySecret, wipe } from '../../../base/secret.ts';
import type { EnterpriseProfile } from './options.ts';

export interface TunnelKeys {
  readonly isTls13: boolean;
  /** RFC 5705. The caller owns the bytes. */
  exportKey(length: number, label: string, context?: Buffer): Buffer;
}

export interface MethodContext {
  readonly profile: EnterpriseProfile;
  readonly random: RandomSource;
  readonly tunnel: TunnelKeys;
}

export interface Method {
  /** The server has given every proof that the method asks of it, so EAP-Success may come. */
  readonly complete: boolean;
  /**
   * Takes what came through the tunnel, which may be nothing, with the id of the request that
   * brought it. Gives what to send back, which the caller wipes. Throws an `eapFailure`.
   */
  answer(plaintext: Buffer, id: number): Buffer;
  /** Only once it is complete. The caller owns the bytes. */
  msk(): Buffer;
  /** What a refusal means at this point, if the evidence says. */
  refusal(): WavekeyError | undefined;
  wipe(): void;
}

export const MSK_LENGTH = 64;
const KEY_MATERIAL_LENGTH = 128;

/** Key_Material (RFC 5216, 2.3; RFC 9427, 2.1). `label` is the method's own, before TLS 1.3. */
export function keyMaterial(
  tunnel: TunnelKeys,
  type: number,
  label: string,
  length = KEY_MATERIAL_LENGTH,
): Buffer {
  if (!tunnel.isTls13) return tunnel.exportKey(length, label);
  return tunnel.exportKey(length, 'EXPORTER_EAP_TLS_Key_Material', Buffer.of(type));
}

/** Wipes `material`. */
export function mskFrom(material: Buffer): Buffer {
  const msk = copySecret(material.subarray(0, MSK_LENGTH));
  wipe(material);
  return msk;
}
