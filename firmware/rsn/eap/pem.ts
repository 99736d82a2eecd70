/** Finds certificates and keys in a file, however an editor or a mail program left it. */

export interface PemBlock {
  /** Such as `CERTIFICATE`. */
  readonly label: string;
  /** As OpenSSL wants it. */
  readonly pem: string;
}

const BLOCK = /-----BEGIN ([A-Z0-9 ]{1,40})-----((?:(?!-----)[^])*)-----END \1-----/g;
/** An encrypted key of the older kind has two of these. */
const HEADER = /(?:Proc-Type|DEK-Info): ?\S+/g;

export function parsePem(bytes: Buffer): PemBlock[] {
  // PEM is ASCII, so without its zeros UTF-16 reads the same.
  const text = bytes.toString('latin1').replaceAll('\0', '');
  return [...text.matchAll(BLOCK)].map(([, label = '', body = '']) => {
    const headers = body.match(HEADER);
    const base64 = body.replace(HEADER, '').replace(/[^A-Za-z0-9+/=]/g, '');
    const lines = [...(headers ? [...headers, ''] : []), ...(base64.match(/.{1,64}/g) ?? [])];
    return {
      label,
      pem: [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----\n`].join('\n'),
    };
  });
}

/** Whether some block was begun and not ended. */
export function isCutShort(bytes: Buffer, blocks: readonly PemBlock[]): boolean {
  return (
    bytes.toString('latin1').replaceAll('\0', '').split('-----BEGIN ').length - 1 > blocks.length
  );
}
