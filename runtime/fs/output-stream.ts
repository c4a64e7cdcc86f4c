import { Subject } from 'rxjs';
import type { Inlet, Scheduler } from '../kernel/scheduling/scheduler.js';
import { type Errno, isErrno, refuse } from '../kernel/status.js';
import { type Blocking, waitFor } from '../kernel/wait.js';
import type { Stream } from './stream.js';

/** `congested` makes writers wait until `flowing`; after `broken` they get EPIPE, and after an errno that one. */
export type Flow = 'flowing' | 'congested' | 'broken' | Errno;

/** Where standard output or error goes. */
export interface OutputSink {
  readonly isTerminal?: boolean;
  /** Called in the order of all the kernel's writes: between steps, or if the sink has `flush`, at once. */
  write(bytes: Uint8Array): void;
  flush?(): Errno | undefined;
  close?(): void;
}

/** Bytes to the host, which may slow the writers down. */
export class OutputStream implements Stream {
  readonly isTerminal: boolean;
  readonly written$ = new Subject<Uint8Array>();
  readonly #changes = new Subject<Flow>();
  readonly #inlet: Inlet<Flow>;
  readonly #sink: OutputSink;
  #flow: Flow = 'flowing';

  constructor(
    private readonly scheduler: Scheduler,
    connect: (setFlow: (flow: Flow) => void) => OutputSink,
  ) {
    this.#inlet = scheduler.openInlet((flow) => this.#setFlow(flow), 'flow');
    this.#sink = connect((flow) => this.#inlet.push(flow));
    this.isTerminal = this.#sink.isTerminal ?? false;
  }

  write(bytes: Uint8Array): void {
    if (this.#flow === 'broken') refuse('EPIPE');
    if (isErrno(this.#flow)) refuse(this.#flow);
    this.written$.next(bytes);
    if (this.#sink.flush) this.#sink.write(bytes);
    else this.scheduler.exclusively(() => this.#sink.write(bytes));
  }

  flush(): Errno | undefined {
    return this.#sink.flush?.();
  }

  congestion(): Blocking<void> | undefined {
    return this.#flow === 'congested' ? this.#awaitChange() : undefined;
  }

  close(): void {
    this.#inlet.close();
    this.#setFlow('broken');
    this.scheduler.exclusively(() => this.#sink.close?.());
  }

  *#awaitChange(): Blocking<void> {
    yield* waitFor({ kind: 'STREAM', describe: () => 'for its output to drain', source: this.#changes, host: 'will' });
  }

  #setFlow(flow: Flow): void {
    if (this.#flow === 'flowing' || this.#flow === 'congested') this.#flow = flow;
    this.#changes.next(flow);
  }
}
