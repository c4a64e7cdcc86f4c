/** Masks are signed 32-bit integers, so that they are the same integers on every engine. */
export const RIGHTS = {
  NONE: 0,
  DUPLICATE: 1 << 0,
  TRANSFER: 1 << 1,
  READ: 1 << 2,
  WRITE: 1 << 3,
  EXECUTE: 1 << 4,
  MAP: 1 << 5,
  GET_PROPERTY: 1 << 6,
  SET_PROPERTY: 1 << 7,
  ENUMERATE: 1 << 8,
  DESTROY: 1 << 9,
  SET_POLICY: 1 << 10,
  GET_POLICY: 1 << 11,
  SIGNAL: 1 << 12,
  SIGNAL_PEER: 1 << 13,
  WAIT: 1 << 14,
  INSPECT: 1 << 15,
  MANAGE_JOB: 1 << 16,
  MANAGE_PROCESS: 1 << 17,
  MANAGE_THREAD: 1 << 18,
  APPLY_PROFILE: 1 << 19,
  MANAGE_SOCKET: 1 << 20,
  OP_CHILDREN: 1 << 21,
  RESIZE: 1 << 22,
  ATTACH_VMO: 1 << 23,
  MANAGE_VMO: 1 << 24,
  SAME_RIGHTS: 1 << 31,
} as const;

export const RIGHT_GROUPS = {
  BASIC: RIGHTS.DUPLICATE | RIGHTS.TRANSFER | RIGHTS.WAIT | RIGHTS.INSPECT,
  IO: RIGHTS.READ | RIGHTS.WRITE,
  PROP: RIGHTS.GET_PROPERTY | RIGHTS.SET_PROPERTY,
  POLICY: RIGHTS.GET_POLICY | RIGHTS.SET_POLICY,
} as const;

const NAMED = { ...RIGHTS, ...RIGHT_GROUPS };

export function rights(...names: (keyof typeof NAMED)[]): number {
  return names.reduce((mask, name) => mask | NAMED[name], 0);
}

export const includesAll = (held: number, wanted: number): boolean => (wanted & ~held) === 0;
