/** What passes between the host's sockets and the kernel. Commands are plain data, so that a run can be replayed. */
import type { Errno } from '../../kernel/status.js';

export type ConnectionType = 'stream' | 'seqpacket';

/** The host numbers its listeners and its own connections upward from 1, and the kernel accepted ones downward. */
export type Command = { readonly id: number } & (
  | { readonly type: 'connect'; readonly name: Uint8Array; readonly kind: ConnectionType; readonly wait: boolean }
  | { readonly type: 'listen'; readonly name: Uint8Array; readonly kind: ConnectionType }
  | { readonly type: 'write'; readonly bytes: Uint8Array }
  /** `read` asks for one `data` or `end`. */
  | { readonly type: 'read' | 'end' | 'close' }
);

export type Notice =
  | { readonly type: 'accepted'; readonly id: number }
  | { readonly type: 'data'; readonly bytes: Uint8Array }
  /** The oldest unanswered write is over. */
  | { readonly type: 'written'; readonly errno?: Errno }
  | { readonly type: 'failed'; readonly errno: Errno }
  /** `end` is the end of the guest's data. After `hangup` nothing can pass either way, and `closed` is the last notice. */
  | { readonly type: 'end' | 'hangup' | 'closed' };
