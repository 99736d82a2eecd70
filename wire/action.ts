/** The bodies of the Action frames that we answer: SA Query and ADDBA. */
import { Status } from './codes.ts';
import { words } from './elements.ts';

const Category = { blockAck: 3, saQuery: 8 } as const;
const Code = { request: 0, response: 1 } as const;

/** Public, HT, unprotected WNM, self-protected, unprotected DMG, VHT, S1G, HE, EHT and vendor. */
const NOT_ROBUST = new Set([4, 7, 11, 15, 20, 21, 22, 30, 36, 127]);

/** Whether management frame protection covers this category (IEEE 802.11-2020, 9.4.1.11). */
export const isRobustCategory = (category: number): boolean => !NOT_ROBUST.has(category);

interface Addba {
  readonly token: number;
  readonly parameters: number;
  readonly timeout: number;
}

type Action =
  | { readonly kind: 'sa-query-request' | 'sa-query-response'; readonly id: number }
  | ({ readonly kind: 'addba-request' } & Addba)
  | ({ readonly kind: 'addba-response'; readonly status: number } & Addba)
  | { readonly kind: 'other'; readonly category: number };

export function parseAction(body: Buffer): Action | undefined {
  const [category, code] = body;
  if (category === undefined || code === undefined) return undefined;
  const isRequest = code === Code.request;
  if (!isRequest && code !== Code.response) return { kind: 'other', category };

  if (category === Category.saQuery) {
    if (body.length < 4) return undefined;
    return { kind: isRequest ? 'sa-query-request' : 'sa-query-response', id: body.readUInt16LE(2) };
  }
  if (category === Category.blockAck) {
    if (body.length < 9) return undefined;
    const token = body[2]!;
    const word = (i: number): number => body.readUInt16LE(3 + 2 * i);
    return isRequest
      ? { kind: 'addba-request', token, parameters: word(0), timeout: word(1) }
      : { kind: 'addba-response', token, status: word(0), parameters: word(1), timeout: word(2) };
  }
  return { kind: 'other', category };
}

export const buildSaQuery = (kind: keyof typeof Code, id: number): Buffer =>
  Buffer.concat([Uint8Array.of(Category.saQuery, Code[kind]), words(id)]);

/** The ADDBA response that declines a request. Its parameters name the TID, so they are echoed. */
export const buildAddbaRefusal = (request: Addba): Buffer =>
  Buffer.concat([
    Uint8Array.of(Category.blockAck, Code.response, request.token),
    words(Status.declined, request.parameters, request.timeout),
  ]);
