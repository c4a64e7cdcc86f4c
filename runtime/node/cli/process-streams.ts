/** Node's own standard streams as a program's, byte for byte and with back-pressure. */
import { writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { InputStream } from '../../fs/input-stream.js';
import { type Flow, OutputStream } from '../../fs/output-stream.js';
import type { Stream } from '../../fs/stream.js';
import type { StandardStreams } from '../../host/stdio.js';
import { ERRNO, type Errno, isErrno } from '../../kernel/status.js';
import type { Job } from '../../objects/task/job.js';

/** Reads only when a program does, so that input meant for a later command is left alone. */
export class ProcessInput {
  #push: ((bytes: Uint8Array | null) => void) | undefined;
  #isListening = false;
  /** Bytes that the program has been given, and that Node has delivered. The first is ahead after `catchUp`. */
  #given = 0;
  #delivered = 0;

  connect({ core, account }: Job): Stream {
    const onData = (chunk: Buffer): void => {
      this.#delivered += chunk.length;
      if (this.#give(chunk, this.#delivered)) process.stdin.pause();
    };
    const onEnd = (): void => this.#push?.(null);
    return new InputStream(core.scheduler, account, (push) => {
      this.#push = push;
      return {
        isTerminal: isatty(0),
        request: () => {
          if (!this.#isListening) process.stdin.on('data', onData).on('end', onEnd).on('error', onEnd);
          this.#isListening = true;
          process.stdin.resume();
        },
        close: () => {
          if (this.#isListening) process.stdin.off('data', onData).destroy();
        },
      };
    });
  }

  /** Gives the program what Node has read ahead, so that an image has it. Returns how many bytes it has had in all. */
  catchUp(): number {
    if (!this.#isListening) return this.#given;
    // To take the bytes out of the stream would make it read more.
    const { readableBuffer } = process.stdin as unknown as { readableBuffer: Iterable<Buffer | null> };
    const ahead = Buffer.concat([...readableBuffer].filter((chunk) => chunk !== null));
    this.#give(ahead, this.#delivered + ahead.length);
    return this.#given;
  }

  /** `end` is where the chunk ends in the input. False if none of it is new. */
  #give(chunk: Buffer, end: number): boolean {
    const count = end - this.#given;
    if (count <= 0) return false;
    this.#given = end;
    this.#push?.(new Uint8Array(chunk.subarray(-count)));
    return true;
  }
}

/** Joins a turn's writes to one stream into one, and keeps the order between the two streams. */
export class ProcessOutput {
  #target: NodeJS.WriteStream | undefined;
  #chunks: Uint8Array[] = [];
  readonly #flows = new Map<NodeJS.WriteStream, (flow: Flow) => void>();
  readonly #failures = new Map<NodeJS.WriteStream, Errno>();

  constructor(private readonly onBrokenPipe: () => void) {}

  connect({ core }: Job, name: 'stdout' | 'stderr'): Stream {
    return new OutputStream(core.scheduler, (setFlow) => {
      const target = process[name];
      this.#flows.set(target, setFlow);
      target.on('drain', () => setFlow('flowing'));
      target.on('error', (error) => this.#fail(target, error));
      const write = (bytes: Uint8Array): void => {
        if (core.output.observed) core.scheduler.exclusively(() => core.output.next(bytes));
        this.write(target, bytes);
      };
      const flush = (): Errno | undefined => {
        this.flush();
        return this.#failures.get(target);
      };
      return { isTerminal: target.isTTY === true, write, flush };
    });
  }

  /** Why some of the standard output was lost, if it was. */
  get loss(): string | undefined {
    const failure = this.#failures.get(process.stdout);
    return failure && ERRNO[failure][1];
  }

  write(target: NodeJS.WriteStream, bytes: Uint8Array): void {
    if (target !== this.#target) this.flush();
    if (this.#chunks.length === 0) queueMicrotask(() => this.flush());
    this.#target = target;
    this.#chunks.push(bytes);
  }

  flush(): void {
    const target = this.#target;
    if (!target || this.#chunks.length === 0) return;
    const bytes = Buffer.concat(this.#chunks.splice(0));
    if (isFile(target)) this.#writeToFile(target, bytes);
    else if (!target.write(bytes) && target.writableNeedDrain) this.#flows.get(target)?.('congested');
  }

  async drained(): Promise<void> {
    for (const target of [process.stdout, process.stderr]) await new Promise((resolve) => target.write('', resolve));
  }

  /** Node would tell of a failure only later, when the program has been told that all went well. */
  #writeToFile(target: NodeJS.WriteStream, bytes: Uint8Array): void {
    try {
      for (let at = 0; at < bytes.length; ) at += writeSync(descriptorOf(target), bytes, at);
    } catch (error) {
      this.#fail(target, error as Error);
    }
  }

  #fail(target: NodeJS.WriteStream, { code = '' }: NodeJS.ErrnoException): void {
    if (code === 'EPIPE') return this.onBrokenPipe();
    const failure = isErrno(code) ? code : 'EIO';
    this.#failures.set(target, failure);
    this.#flows.get(target)?.(failure);
  }
}

const descriptorOf = (target: NodeJS.WriteStream): number => (target === process.stdout ? 1 : 2);

/** Node gives pipes, sockets and terminals a socket, and anything else a plain stream. */
const isFile = (target: NodeJS.WriteStream): boolean => !('connect' in target);

export function processStreams(job: Job, input: ProcessInput, output: ProcessOutput): StandardStreams {
  return { stdin: input.connect(job), stdout: output.connect(job, 'stdout'), stderr: output.connect(job, 'stderr') };
}
