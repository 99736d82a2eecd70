export const MAX_SSID_LENGTH = 32;

/** Control, format and separator characters can rewrite a terminal or a log line. */
const UNSAFE = /[\\\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

const escapeBytes = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('');

/** Text that is safe to print: anything that is not a visible character becomes `\xNN`. */
export function escapeText(text: string): string {
  return text.replace(UNSAFE, (found) =>
    found === '\\' ? '\\\\' : escapeBytes(Buffer.from(found)),
  );
}

/** An SSID is bytes. Valid UTF-8 prints as such; in any other, only ASCII does. */
export function formatSsid(ssid: Uint8Array): string {
  const text = Buffer.from(ssid).toString();
  if (Buffer.from(text).equals(ssid)) return escapeText(text);
  return Array.from(ssid, (byte) =>
    byte < 0x80 ? escapeText(String.fromCharCode(byte)) : escapeBytes(Uint8Array.of(byte)),
  ).join('');
}
