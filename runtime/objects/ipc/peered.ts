import { KernelObject } from '../../kernel/object.js';
import { SIGNALS } from '../../kernel/signals.js';
import { refuse } from '../../kernel/status.js';

/** One of two ends, each of which learns when the other has closed. */
export abstract class Peered extends KernelObject {
  #peer: this | null = null;
  /** The peer, even once that has closed. */
  #related: this | undefined;

  protected static join<T extends Peered>(a: T, b: T): [T, T] {
    a.#peer = a.#related = b;
    b.#peer = b.#related = a;
    return [a, b];
  }

  override get peer(): this | null {
    return this.#peer;
  }

  override get related(): KernelObject | undefined {
    return this.#related;
  }

  requirePeer(): this {
    return this.#peer ?? refuse('PEER_CLOSED');
  }

  override onZeroHandles(): void {
    const peer = this.#peer;
    this.#peer = null;
    this.destroy();
    if (!peer) return;
    peer.#peer = null;
    peer.onPeerClosed();
  }

  protected onPeerClosed(): void {
    this.updateSignals(SIGNALS.WRITABLE, SIGNALS.PEER_CLOSED);
  }
}
