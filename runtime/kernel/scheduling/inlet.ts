import type { Choices } from './choices.js';

/** A way into the kernel for the host. Whatever is pushed arrives between two steps, and can be recorded. */
export class Inlet<T> {
  constructor(
    private readonly inlets: InletsOfKind,
    readonly number: number,
    /** Undefined once it is closed, so that it keeps nothing of the kernel's alive. */
    public deliver: ((value: T) => void) | undefined,
  ) {}

  push(value: T): void {
    const { inlets, number } = this;
    inlets.arrive(() => {
      const { deliver } = this;
      if (deliver && inlets.choices.admit({ kind: inlets.kind, number }, value)) deliver(value);
    });
  }

  close(): void {
    this.deliver = undefined;
    this.inlets.open.delete(this.number);
  }
}

/** They are numbered in the order in which they were opened, which is how a trace names them. */
export class InletsOfKind {
  readonly open = new Map<number, Inlet<unknown>>();
  made = 0;

  constructor(
    readonly kind: string,
    readonly choices: Choices,
    /** Runs the action when the kernel is at rest. */
    readonly arrive: (action: () => void) => void,
  ) {}

  add<T>(deliver: (value: T) => void): Inlet<T> {
    const inlet = new Inlet(this, this.made, deliver);
    this.open.set(this.made++, inlet as Inlet<unknown>);
    return inlet;
  }
}
