/** How calls fail. */
import type { Account } from './account.js';
import type { Result } from './values.js';

export const ZIRCON_STATUS = {
  INTERNAL: -1,
  NOT_SUPPORTED: -2,
  NO_RESOURCES: -3,
  NO_MEMORY: -4,
  INVALID_ARGS: -10,
  BAD_HANDLE: -11,
  WRONG_TYPE: -12,
  OUT_OF_RANGE: -14,
  BUFFER_TOO_SMALL: -15,
  BAD_STATE: -20,
  TIMED_OUT: -21,
  SHOULD_WAIT: -22,
  CANCELED: -23,
  PEER_CLOSED: -24,
  NOT_FOUND: -25,
  ALREADY_EXISTS: -26,
  ALREADY_BOUND: -27,
  UNAVAILABLE: -28,
  ACCESS_DENIED: -30,
  IO: -40,
  NOT_FILE: -52,
} as const;

/** Linux's numbers, and the texts that Lua's `io` shows. */
export const ERRNO = {
  EPERM: [1, 'Operation not permitted'],
  ENOENT: [2, 'No such file or directory'],
  ESRCH: [3, 'No such process'],
  EINTR: [4, 'Interrupted system call'],
  EIO: [5, 'Input/output error'],
  ENXIO: [6, 'No such device or address'],
  EBADF: [9, 'Bad file descriptor'],
  EAGAIN: [11, 'Resource temporarily unavailable'],
  ENOMEM: [12, 'Cannot allocate memory'],
  EACCES: [13, 'Permission denied'],
  EBUSY: [16, 'Device or resource busy'],
  EEXIST: [17, 'File exists'],
  EXDEV: [18, 'Invalid cross-device link'],
  ENOTDIR: [20, 'Not a directory'],
  EISDIR: [21, 'Is a directory'],
  EINVAL: [22, 'Invalid argument'],
  EMFILE: [24, 'Too many open files'],
  ENOTTY: [25, 'Inappropriate ioctl for device'],
  EFBIG: [27, 'File too large'],
  ENOSPC: [28, 'No space left on device'],
  ESPIPE: [29, 'Illegal seek'],
  EROFS: [30, 'Read-only file system'],
  EPIPE: [32, 'Broken pipe'],
  EDOM: [33, 'Numerical argument out of domain'],
  ENAMETOOLONG: [36, 'File name too long'],
  ENOTEMPTY: [39, 'Directory not empty'],
  ELOOP: [40, 'Too many levels of symbolic links'],
  ENOTSOCK: [88, 'Socket operation on non-socket'],
  EDESTADDRREQ: [89, 'Destination address required'],
  EMSGSIZE: [90, 'Message too long'],
  EPROTOTYPE: [91, 'Protocol wrong type for socket'],
  ENOPROTOOPT: [92, 'Protocol not available'],
  EPROTONOSUPPORT: [93, 'Protocol not supported'],
  ESOCKTNOSUPPORT: [94, 'Socket type not supported'],
  EOPNOTSUPP: [95, 'Operation not supported'],
  EADDRINUSE: [98, 'Address already in use'],
  ECONNRESET: [104, 'Connection reset by peer'],
  EISCONN: [106, 'Transport endpoint is already connected'],
  ENOTCONN: [107, 'Transport endpoint is not connected'],
  ETOOMANYREFS: [109, 'Too many references: cannot splice'],
  ECONNREFUSED: [111, 'Connection refused'],
} as const;

export type Errno = keyof typeof ERRNO;
export type Status = keyof typeof ZIRCON_STATUS | Errno;

export const isErrno = (status: string): status is Errno => Object.hasOwn(ERRNO, status);

/** Thrown to make a call return `nil, NAME, number`. Not an `Error`: refusals are routine, and stacks are slow. */
export class Refusal {
  constructor(
    readonly status: Status,
    /** What the call returns in the place of `NAME`. Lua's `io` and `os` give a sentence, as C does. */
    readonly message: string = status,
    /** The account whose limit on handles caused the refusal, if one did. A collection there may make room. */
    readonly outOfHandles?: Account,
  ) {}

  get number(): number {
    return isErrno(this.status) ? ERRNO[this.status][0] : ZIRCON_STATUS[this.status];
  }

  get text(): string {
    return isErrno(this.status) ? ERRNO[this.status][1] : this.status;
  }
}

export function refuse(status: Status): never {
  throw new Refusal(status);
}

/** Thrown to make a call raise a Lua error. `argument` counts from 0; null says that no argument is to blame. */
export class GuestError {
  constructor(
    readonly message: string,
    readonly argument?: number | null,
  ) {}
}

/** Thrown to make a call raise a value as it is, with no position. */
export class RaisedValue {
  constructor(readonly value: Result) {}
}

/** A kernel bug if it fails. The process at hand is ended; the host is not. */
export function invariant(condition: unknown, claim: string): asserts condition {
  if (!condition) throw new Error(`broken invariant: ${claim}`);
}

export const RETCODE = {
  SYSCALL_KILL: -1024,
  OOM_KILL: -1025,
  POLICY_KILL: -1026,
  VDSO_KILL: -1027,
  EXCEPTION_KILL: -1028,
  CRITICAL_PROCESS_KILL: -1029,
} as const;
