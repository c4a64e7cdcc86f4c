import type { Choices } from './choices.js';

/** A way into the kernel for the host. Whatever is pushed arrives between two steps, and can be recorded. */
export class Inlet<T> {
  constructor(
    private readonly inlets: InletsOfKind,
    private readonly number: number,
  ) {}

  push(value: T): void {
    const { inlets, number } = this;
    inlets.arrive(() => {
      // Looked up, so that a closed inlet keeps nothing of the kernel's alive.
      const deliver = inlets.open.get(number);
      if (deliver && inlets.choices.admit({ kind: inlets.kind, number }, value)) deliver(value as never);
    });
  }

  close(): void {
    this.inlets.open.delete(this.number);
  }
}

/** They are numbered in the order in which they were opened, which is how a trace names them. */
export class InletsOfKind {
  readonly open = new Map<number, (value: never) => void>();
  #made = 0;

  constructor(
    readonly kind: string,
    readonly choices: Choices,
    /** Runs the action when the kernel is at rest. */
    readonly arrive: (action: () => void) => void,
  ) {}

  add<T>(deliver: (value: T) => void): Inlet<T> {
    this.open.set(this.#made, deliver);
    return new Inlet(this, this.#made++);
  }
}
