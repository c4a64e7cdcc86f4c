/**
 * What callers and workers say over NATS before a script has its link. A caller publishes a survey to the pool's subject,
 * and every worker answers with an `Offer`. The caller then asks one of them, at its own address, to open a link.
 */
import { decode, encode } from '../../kernel/bytes.js';
import type { Needs } from '../link.js';

/** Of this and of everything on a link. Callers and workers of different versions refuse each other. */
export const VERSION = 2;

export const describeMismatch = (workers: number, callers: number): string =>
  `a worker speaks version ${workers} of the pool's protocol and this caller version ${callers}: use the same release of Orrery for both`;

export const DEFAULT_NAME = 'default';
export const isPoolName = (name: unknown): boolean => typeof name === 'string' && /^[\w-]{1,64}$/.test(name);

/** Version 1 placed its scripts by requests to the same subject, so each version hears the other. */
export const subjectOf = (name: string): string => `orrery.${name}.open`;

export const createInbox = (): string =>
  `_INBOX.orrery.${Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) => word.toString(36)).join('')}`;
export const isInbox = (subject: unknown): subject is string =>
  typeof subject === 'string' && /^_INBOX\.orrery\.\w{1,64}$/.test(subject);

export interface Offer {
  readonly address: string;
  readonly scripts: number;
  readonly threads: number;
}

export interface Question extends Pick<Needs, 'restores'> {
  readonly version: number;
  /** The caller's end of the link to be opened. */
  readonly inbox: string;
}

export interface Answer extends Offer, Question {
  /** In place of `inbox`, which is the worker's end. */
  readonly error: string;
}

export const toJson = (message: Partial<Answer>): Uint8Array =>
  encode(JSON.stringify({ version: VERSION, ...message }));

/** Whatever is no JSON object has no fields. */
export function fromJson(data: Uint8Array): Partial<Answer> {
  try {
    return Object(JSON.parse(decode(data)));
  } catch {
    return {};
  }
}
