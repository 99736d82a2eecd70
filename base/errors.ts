/** A mistake by the caller, or a failure around us. The message is one line and holds no secret. */
export class WavekeyError extends Error {
  override readonly name = 'WavekeyError';
  /** Stable and in kebab case, such as `bad-key-length`. Match on this, not on the message. */
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Returns `value`, or throws `bad-argument` unless it is a whole number from `min` to `max`. */
export function checkInteger(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new WavekeyError(
    'bad-argument',
    `${name} must be a whole number from ${min} to ${max}, not ${value}`,
  );
}
