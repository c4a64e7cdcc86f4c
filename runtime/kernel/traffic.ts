/** Messages between processes travel as one stream, to which the receiving queues and the event stream subscribe. */
import type { Account } from './account.js';
import type { Handle } from './handle.js';
import type { KernelObject } from './object.js';

export interface Payload {
  readonly bytes: Uint8Array;
  readonly handles: readonly Handle[];
  /** Who is charged for it until it is read. */
  readonly payer: Account;
}

export interface Receiver<Message extends Payload = Payload> extends KernelObject {
  /** Never refuses: the writer has made its checks. */
  enqueue(message: Message): void;
}

export interface Delivery {
  readonly to: Receiver;
  readonly message: Payload;
}

export function deliver<Message extends Payload>(to: Receiver<Message>, message: Message): void {
  to.core.traffic.next({ to, message });
  for (const handle of message.handles) handle.enterQueue(to);
}
