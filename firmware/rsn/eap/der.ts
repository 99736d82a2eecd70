/** Just enough DER to read the parts of a certificate that Node does not show (RFC 5280, 4.1). */

export interface DerValue {
  readonly tag: number;
  readonly content: Buffer;
}

export interface Extension {
  /** The content of its object identifier, in hex. */
  readonly id: string;
  readonly critical: boolean;
  readonly value: Buffer;
}

export const Tag = { integer: 0x02, extensions: 0xa3 } as const;
const LONG_FORM = 0x80;
const MAX_LENGTH_BYTES = 3;

/** The values that stand one after another in `bytes`, as views. Undefined if they do not fit. */
export function parseDer(bytes: Buffer): DerValue[] | undefined {
  const values: DerValue[] = [];
  for (let at = 0; at < bytes.length;) {
    const first = bytes[at + 1] ?? LONG_FORM;
    const extra = first < LONG_FORM ? 0 : first - LONG_FORM;
    const start = at + 2 + extra;
    if (first === LONG_FORM || extra > MAX_LENGTH_BYTES || start > bytes.length) return undefined;
    const end = start + (extra === 0 ? first : bytes.readUIntBE(at + 2, extra));
    if (end > bytes.length) return undefined;
    values.push({ tag: bytes[at]!, content: bytes.subarray(start, end) });
    at = end;
  }
  return values;
}

const inside = (value: DerValue | undefined): DerValue[] | undefined =>
  value && parseDer(value.content);

/** The members of the one SEQUENCE that `bytes` hold. */
export const parseSequence = (bytes: Buffer): DerValue[] | undefined =>
  inside(parseDer(bytes)?.[0]);

export function parseCertificate(
  der: Buffer,
): { signatureAlgorithm: string; extensions: Extension[] } | undefined {
  const [body, algorithm] = parseSequence(der) ?? [];
  const fields = inside(body);
  const signatureAlgorithm = inside(algorithm)?.[0]?.content.toString('hex');
  if (!fields || signatureAlgorithm === undefined) return undefined;
  const wrapper = fields.find(({ tag }) => tag === Tag.extensions);
  const list = wrapper ? parseSequence(wrapper.content) : [];
  if (!list) return undefined;
  const extensions: Extension[] = [];
  for (const entry of list) {
    const [id, ...rest] = inside(entry) ?? [];
    const value = rest.pop()?.content;
    if (!id || !value) return undefined;
    const critical = rest[0]?.content.some(Boolean) ?? false;
    extensions.push({ id: id.content.toString('hex'), critical, value });
  }
  return { signatureAlgorithm, extensions };
}
