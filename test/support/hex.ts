/** Bytes from hex digits, which white space may set apart. */
export const hex = (text) => Buffer.from(text.replaceAll(/\s/g, ''), 'hex');
